tests = ['messages']
deps = ['netide']
