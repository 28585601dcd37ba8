from sparsight_server.cli import main

main()
