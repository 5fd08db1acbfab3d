"""Learning from traffic. `scheduler` runs in the server's process, and `user_models` in a worker."""
