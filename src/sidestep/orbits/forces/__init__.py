"""Propagation in the full force model: the gravity field, Sun and Moon, drag and solar radiation pressure."""
