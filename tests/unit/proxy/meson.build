tests = ['path']
deps = ['proxy']
