# Simulate a leak, locate it and score the answer.
name: trial
