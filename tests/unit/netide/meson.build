deps = ['netide']
