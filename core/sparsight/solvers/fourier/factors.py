"""The prime factors and divisors of a grid's size, which decide how it can be aliased."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from functools import lru_cache

_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
_MOST_DIVISORS = 4096
"""A longer list is thinned. Keeping more gives closer fits of bins to terms, and slower planning."""
_MOST_BINS = 1 << 30
"""Larger divisors are not listed, since no table of so many bins would fit in memory."""


@lru_cache(maxsize=1024)
def prime_factors(number: int) -> tuple[int, ...]:
    """The prime factors of a number below 2^64, rising, with repeats.

    >>> prime_factors(513)
    (3, 3, 3, 19)
    """
    if number == 1:
        return ()
    factor = next((prime for prime in _SMALL_PRIMES if number % prime == 0), number)
    if factor > _SMALL_PRIMES[-1] and not _is_prime(number):
        factor = _split(number)
    if factor == number:
        return (number,)
    return tuple(sorted(prime_factors(factor) + prime_factors(number // factor)))


def _is_prime(number: int) -> bool:
    """Miller-Rabin, with bases that settle every number below 2^64."""
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    return all(
        pow(base, odd, number) == 1 or any(pow(base, odd << at, number) == number - 1 for at in range(twos))
        for base in _SMALL_PRIMES
    )


def _split(number: int) -> int:
    """A proper factor of a composite number, by Pollard's rho."""
    for constant in itertools.count(1):
        slow, fast, factor = 2, 2, 1
        while factor == 1:
            slow = (slow * slow + constant) % number
            fast = ((fast * fast + constant) ** 2 + constant) % number
            factor = math.gcd(slow - fast, number)
        if factor < number:
            break
    return factor


@lru_cache(maxsize=64)
def divisors(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The numbers of bins that a grid can be aliased to, rising. Where there are very many, a sample."""
    found = [1]
    for prime, count in Counter(prime for axis in shape for prime in prime_factors(axis)).items():
        powers = [prime**exponent for exponent in range(min(count, 30) + 1)]
        found = sorted(old * power for old in found for power in powers if old * power <= _MOST_BINS)
        if len(found) > _MOST_DIVISORS:
            found = found[:256] + found[256 :: len(found) // _MOST_DIVISORS + 1]
    return tuple(found)


def aliasing_advice(shape: tuple[int, ...]) -> str:
    """If a large prime factor leaves few ways to alias, a sentence that says so and names better sizes."""
    axis = max(shape, key=lambda size: max(prime_factors(size), default=1))
    prime = max(prime_factors(axis), default=1)
    if prime < 1024 or prime**2 < math.prod(shape):
        return ""
    cause = "is prime" if prime == axis else f"has the large prime factor {prime:,}"
    below, above = _smooth_neighbours(axis)
    return (
        f"The axis of {axis:,} points {cause}, so it offers little or no aliasing. "
        f"Nearby sizes that work are {below:,} and {above:,}."
    )


def _smooth_neighbours(size: int) -> tuple[int, int]:
    """The nearest sizes on each side with no prime factor above 13."""
    odd = [1]
    for prime in _SMALL_PRIMES[1:6]:
        odd = [part * prime**power for part in odd for power in range(5) if part * prime**power < size]
    below = [part << ((size - 1) // part).bit_length() - 1 for part in odd]
    return max(below), 2 * min(below)
