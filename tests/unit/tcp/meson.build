deps = ['tcp']
