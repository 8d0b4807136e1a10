deps = ['control']
