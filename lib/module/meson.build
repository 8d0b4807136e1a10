deps = ['openflow']
