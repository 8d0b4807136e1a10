deps = ['stream']
