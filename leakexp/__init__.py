"""Find leaks in water distribution networks."""
