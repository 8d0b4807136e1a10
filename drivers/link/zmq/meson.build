deps = ['control', 'netide', 'zmq']
