deps = ['engine']
