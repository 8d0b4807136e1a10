tests = ['tracker']
deps = ['engine']
