"""A satellite's trajectory: a state, forces and manoeuvres in; states, covariance and included manoeuvres out."""
