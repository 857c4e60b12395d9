"""The nodes beside the observer: the monitor, the bag player and the simulator."""
