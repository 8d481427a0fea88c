"""From settings to a back end. Only this room reaches the simulator."""
