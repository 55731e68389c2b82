# Weisbach's gate valve.
name: gate
