deps = ['packet']
