deps = ['stream', 'tcp']
