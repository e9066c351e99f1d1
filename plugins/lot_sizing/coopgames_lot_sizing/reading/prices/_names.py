"""Finding each of the forecast's products in the price list. A likely match is only offered.

A *product* is a name in the forecast, and a *listed name* is one in the price list. The user says
in the setting `same_as` which listed name a product has, where the two differ.
"""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from coopgames import Field, InputError

_LEAST_LIKENESS = 0.55  # from 0 to 1, for a name to be offered as a match
_MOST_COMPARED = 30
_MOST_CHOICES = 5
_MOST_NAMED = 12
_ALIKE_WORD_SCORE = 0.7  # where the very same word scores 1
_TYPO_SIMILARITY = 0.75  # from 0 to 1, for one word to count as another that is mistyped
_STEM_LENGTH = 3
_MOST_LETTERS_COMPARED = 200


class _Match(NamedTuple):
    """A product and a listed name that may be the same thing, with their likeness from 0 to 1."""

    likeness: float
    product: str
    listed_name: str


def normalized(name: str) -> str:
    """The name in lower case and without spaces, which is how names are compared."""
    return "".join(name.casefold().split())


def listed_names(
    same_as: Field,
    products: Sequence[str],
    listed_by_alias: Mapping[str, str],
    priced_names: Sequence[str],
) -> dict[str, str]:
    """For each product, its name in the list. Raises a question if some product is not found.

    An *alias* is a `normalized` text that stands for a listed name, such as its article number. A
    product is looked up in `listed_by_alias` under what `same_as` says it is called, or else under
    its own name. The question offers those of the `priced_names` that no product has.
    """
    user_matches = {}
    if same_as.given:
        user_matches = {name: field.text() for name, field in same_as.entries().items()}
    stated_names = {normalized(product): name for product, name in user_matches.items()}

    found = {}
    for product in products:
        name_to_look_up = stated_names.get(normalized(product), product)
        alias = normalized(name_to_look_up)
        if alias in listed_by_alias:
            found[product] = listed_by_alias[alias]

    missing_products = [product for product in products if product not in found]
    if missing_products:
        taken_names = set(found.values())
        spare_names = [name for name in priced_names if name not in taken_names]
        raise _ask_about_missing(same_as, user_matches, missing_products, spare_names)
    return found


def _ask_about_missing(
    same_as: Field,
    user_matches: Mapping[str, str],
    missing_products: Sequence[str],
    spare_names: Sequence[str],
) -> InputError:
    """The question that proposes a listed name for each missing product that is like one.

    `spare_names` are the listed names that no product has yet. The answers keep the `user_matches`,
    which `same_as` has already. If no name is like any product, it is a plain error.
    """
    ranked_matches = _ranked_matches(missing_products, spare_names)
    best = _best_one_to_one(ranked_matches)
    if not best:
        return _no_row_error(same_as, missing_products, spare_names)

    proposed = {product: best[product] for product in missing_products if product in best}
    pairs = [f"{product!r} is {name!r}" for product, name in proposed.items()]
    problem = f"the price list spells some names differently. Most likely {'; '.join(pairs)}."
    unmatched = [product for product in missing_products if product not in best]
    if unmatched:
        problem += f" It has nothing like {_quote_first_few(unmatched)}."
    answers = _answers(user_matches, proposed, ranked_matches)
    return same_as.ask(f"{problem} Confirm that, or correct it with --same-as.", answers)


def _no_row_error(
    same_as: Field, missing_products: Sequence[str], spare_names: Sequence[str]
) -> InputError:
    """The error for products that are like nothing in the price list."""
    problem = f"the price list has no row for {_quote_first_few(missing_products)}."
    if spare_names:
        problem += f" Its other rows are {_quote_first_few(spare_names)}."
    return same_as.error(f"{problem} Add a row for each, or give its name there with --same-as.")


def _answers(
    user_matches: Mapping[str, str], proposed: Mapping[str, str], ranked_matches: Sequence[_Match]
) -> dict[str, dict[str, str]]:
    """The values of `same_as` that the user can choose from, by their labels.

    The first accepts the `proposed` listed name for every product. Each of the others gives one of
    these products another name, which is not proposed for any.
    """
    all_accepted = {**user_matches, **proposed}
    answers = {"Yes, these are the same": all_accepted}
    for match in ranked_matches:
        is_alternative = match.product in proposed and match.listed_name not in proposed.values()
        if is_alternative and len(answers) < _MOST_CHOICES:
            label = f"Yes, but {match.product!r} is {match.listed_name!r}"
            answers[label] = {**all_accepted, match.product: match.listed_name}
    return answers


def _quote_first_few(names: Sequence[str]) -> str:
    """The first few names in quotes, and how many more there are."""
    shown = ", ".join(map(repr, names[:_MOST_NAMED]))
    if len(names) > _MOST_NAMED:
        return f"{shown} and {len(names) - _MOST_NAMED:,} more"
    return shown


def _ranked_matches(products: Sequence[str], spare_names: Sequence[str]) -> list[_Match]:
    """Each plausible match of a product with a listed name that no product has, the best first."""
    words = {name: _words(name) for name in (*products, *spare_names)}
    stems = {name: _stems(name_words) for name, name_words in words.items()}
    matches = []
    for product in products:
        # A list may have thousands of rows, so only those that share the most stems are compared.
        shared_stems = {name: len(stems[product] & stems[name]) for name in spare_names}
        nearest_first = sorted(spare_names, key=lambda name: (-shared_stems[name], len(name)))
        for name in nearest_first[:_MOST_COMPARED]:
            likeness = _likeness(words[product], words[name])
            if likeness >= _LEAST_LIKENESS:
                matches.append(_Match(likeness, product, name))
    return sorted(matches, key=lambda match: -match.likeness)


def _best_one_to_one(ranked_matches: Sequence[_Match]) -> dict[str, str]:
    """A listed name for each product, taking the best matches first and each name only once."""
    name_by_product: dict[str, str] = {}
    taken_names = set()
    for match in ranked_matches:
        if match.product not in name_by_product and match.listed_name not in taken_names:
            name_by_product[match.product] = match.listed_name
            taken_names.add(match.listed_name)
    return name_by_product


def _words(name: str) -> list[str]:
    """The name's runs of letters and runs of digits, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", name.casefold())


def _stems(words: Collection[str]) -> set[str]:
    """The first few and the last few letters of each word: "but" and "ter" for "butter"."""
    beginnings = {word[:_STEM_LENGTH] for word in words}
    endings = {word[-_STEM_LENGTH:] for word in words}
    return beginnings | endings


def _likeness(product_words: Sequence[str], listed_words: Sequence[str]) -> float:
    """How alike two names are, from 0 to 1.

    It is the mean of two scores. One is the share of the product's words that the listed name has,
    where a word that is only alike counts in part. The other is the similarity of their letters,
    with the words as written or sorted, whichever is higher.

    >>> _likeness(["unsalted", "butter"], ["butter", "unsalted"])
    1.0
    """
    if not product_words:
        return 0.0
    words_found = sum(_presence_score(word, listed_words) for word in product_words)
    share_found = words_found / len(product_words)
    as_written = _text_similarity("".join(product_words), "".join(listed_words))
    when_sorted = _text_similarity("".join(sorted(product_words)), "".join(sorted(listed_words)))
    return (share_found + max(as_written, when_sorted)) / 2


def _presence_score(word: str, others: Sequence[str]) -> float:
    """1 if the word is among the `others`, somewhat less if one of them is alike, and else 0."""
    if word in others:
        return 1.0
    if any(_are_alike(word, other) for other in others):
        return _ALIKE_WORD_SCORE
    return 0.0


def _are_alike(word: str, other: str) -> bool:
    """Whether two words are the same, abbreviated, part of a compound or mistyped.

    Numbers and words of under three letters must be equal.
    """
    shorter, longer = sorted((word, other), key=len)
    if len(shorter) < 3 or shorter.isdecimal():
        return word == other
    return shorter in longer or _text_similarity(word, other) >= _TYPO_SIMILARITY


def _text_similarity(text: str, other: str) -> float:
    """How alike two texts are, from 0 to 1. Only their starts count, which bounds the time."""
    start = text[:_MOST_LETTERS_COMPARED]
    other_start = other[:_MOST_LETTERS_COMPARED]
    return difflib.SequenceMatcher(a=start, b=other_start).ratio()
