"""Space objects: catalogues, ephemerides and identifiers."""
