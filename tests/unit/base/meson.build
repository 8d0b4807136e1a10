tests = ['json', 'text']
deps = ['base']
