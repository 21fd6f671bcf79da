from tightgraph.app.cli import main

main()
