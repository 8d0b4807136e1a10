tests = ['condition', 'schema', 'spec']
deps = ['compose']
