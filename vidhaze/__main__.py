from vidhaze.cli import main

main()
