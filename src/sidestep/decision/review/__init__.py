"""The review: measures an executed manoeuvre from orbit data taken after it."""
