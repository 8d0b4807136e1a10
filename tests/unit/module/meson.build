deps = ['module']
