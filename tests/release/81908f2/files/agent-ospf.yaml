name: Nice
locator: fd06:0:4::/48
controller: unix:run/controller.sock
ospf_socket: frr/ospf6d.vty
