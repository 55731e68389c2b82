# Weisbach's butterfly valve.
name: butterfly
