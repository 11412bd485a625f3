"""A run or a sweep as one HTML page. Needs the `report` extra."""
