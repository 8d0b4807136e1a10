deps = ['openflow', 'xml2']
