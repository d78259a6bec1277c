"""python -m lst_polling"""

from lst_polling.cli import main

if __name__ == "__main__":
    main()
