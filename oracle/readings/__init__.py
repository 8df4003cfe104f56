"""Where sensors' readings come from: a simulation, a recording, or a live stream."""
