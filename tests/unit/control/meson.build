tests = ['config']
deps = ['control', 'drivers/stream/socket']
