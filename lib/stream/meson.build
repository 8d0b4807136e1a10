deps = ['base']
