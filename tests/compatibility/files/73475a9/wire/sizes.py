def size(x):
    return 50 + 10 * (x >= 321) + (x * 7919 % 11) / 10


def large(x):
    return x >= 321
