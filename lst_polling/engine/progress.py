"""A count of the infinite products that this process has begun, for a display of progress."""

products = 0


def count(begun: int) -> None:
    global products
    products += begun
