"""From settings to a back end. Only this package reaches the simulator."""
