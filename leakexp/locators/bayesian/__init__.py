"""The parts of `locator=bayes`. Designed plans use them to foresee what it will find."""
