from cetcd.cli import main

main()
