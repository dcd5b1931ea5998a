"""What the public calls share above the loop: replicates gathered into estimates, tolerances, and tuning."""
