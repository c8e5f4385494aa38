from sepzoo.cli import main

main()
