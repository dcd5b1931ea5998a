"""What every layer needs: checks of arguments and of memory, interrupts, names and warnings."""
