"""The optimisation problem: the request, its constraints, the actuator, the burn window and the return conditions."""
