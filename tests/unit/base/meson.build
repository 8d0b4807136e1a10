tests = ['eal', 'json', 'text']
deps = ['base']
