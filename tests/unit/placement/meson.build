tests = ['balance']
deps = ['placement']
