"""`sidestep serve`: the loop, the API and the console. It calls the same functions as the command line."""
