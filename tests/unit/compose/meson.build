tests = ['condition', 'schema', 'slice', 'spec']
deps = ['compose']
