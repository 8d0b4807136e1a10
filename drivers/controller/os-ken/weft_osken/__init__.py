"""The os-ken Backend: os-ken apps as NetIDE modules.

link      the ZeroMQ socket            backend   announcement, and who gets each message
netide    the wire format              datapath  one module's view of one switch
module    a module and its calls       hooks     what is changed in os-ken
loader    from arguments to apps       main      options, signals and the exit status
"""
