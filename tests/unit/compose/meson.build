deps = ['compose']
