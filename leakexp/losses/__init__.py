"""How much a district loses, which pipes to survey, and where to spend a budget."""
