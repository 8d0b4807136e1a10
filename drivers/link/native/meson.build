deps = ['control', 'dl']
