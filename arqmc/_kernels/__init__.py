"""The compiled core. The kernel in each folder is built for several processor variants; `variants` picks one."""
