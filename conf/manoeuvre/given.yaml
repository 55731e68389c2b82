# Throttle a link of your choosing. For several manoeuvres, give a file in data.manoeuvres.
name: given
wait: 2.0  # s before the valve moves
ramp: 15.0  # s for which it moves
hold: 3.0  # s recorded afterwards
link: null  # its ID
k: null  # the final K; by default the most that the pressure limits allow
max_k: 1000.0  # the largest K that is then considered
