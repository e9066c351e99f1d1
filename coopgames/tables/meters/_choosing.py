"""Which of a member's channels are billed as its load, and which as its generation.

A channel is one series of readings. Its `measure` is what the table calls it, and its `role` is
what those words mean. IMPORT and EXPORT pass the grid's meter, while LOAD and GENERATION are all
that a home uses and makes. So import goes with export, and load with generation: mixing the pairs
would count solar power twice. A NET channel is both sides in one. A MIXED one has words of both
sides, as `PV consumption` does, and an UNKNOWN one has words of neither.

The settings `load_column` and `generation_column` overrule the roles, and NO_COLUMN says that
there is no such column.
"""

import itertools
import re
from collections.abc import Collection

import attrs

from coopgames._support.errors import Choice, Doubt, InputError, Place
from coopgames._support.progress import tell_user
from coopgames._support.setting import flag
from coopgames._support.text import did_you_mean, quoted
from coopgames.tables.meters._channels import Channel
from coopgames.tables.meters._equipment import names_an_appliance
from coopgames.tables.meters._lists import distinct, preferring, quoted_listing
from coopgames.tables.meters._options import NO_COLUMN, MeterOptions
from coopgames.tables.meters._title_headings import EVERYONE
from coopgames.tables.meters._words import (
    ENERGY_ROLES,
    EXPORT,
    EXPORT_OR_GENERATION,
    GENERATION,
    IMPORT,
    LOAD,
    MIXED,
    NET,
    UNKNOWN,
    measure_key,
    names_homes,
    says_cumulative,
)
from coopgames.tables.shape._asking import MOST_SHOWN, ask_unless_accepted, shown_and_more
from coopgames.tables.shape._words import is_total, mentions_a_total

_LOAD_SETTING = "load_column"
_GENERATION_SETTING = "generation_column"
_SIDE_OF_SETTING = {_LOAD_SETTING: LOAD, _GENERATION_SETTING: GENERATION}
_FORECAST = re.compile(r"(?i)forecast|predict|expected|prognos|prévision|previsi|voorspel")


def choose_channels(channels: list[Channel], options: MeterOptions, place: Place) -> list[Channel]:
    """The channels that are billed, each with its role set to LOAD or GENERATION."""
    for name in options.load_column:
        require_known_column(channels, name, _LOAD_SETTING, place)
    for name in options.generation_column:
        require_known_column(channels, name, _GENERATION_SETTING, place)
    channels = _without_forecasts(channels, options, place)

    chosen: list[Channel] = []
    unexplained: list[Channel] = []
    for member_channels in _group_by_member(channels, options, place).values():
        loads, generation = _choose_loads_and_generation(member_channels, options, place)
        chosen += [attrs.evolve(channel, role=LOAD) for channel in loads]
        chosen += [attrs.evolve(channel, role=GENERATION) for channel in generation]
        unused = _without(member_channels, loads + generation)
        unexplained += _with_role(unused, UNKNOWN, MIXED)
    if not chosen:
        measures = quoted_listing(measures_of(channels))
        problem = (
            f"found no electricity among {measures}. Name its column with {flag(_LOAD_SETTING)}."
        )
        raise InputError(problem, place=place)
    user_named_both = options.load_column and options.generation_column
    if not user_named_both:
        _report_unexplained_channels(unexplained, chosen, options, place)
    return chosen


def require_known_column(channels: list[Channel], name: str, setting: str, place: Place) -> None:
    """Raise InputError if `name`, the value of `setting`, is neither a channel's nor NO_COLUMN."""
    if name != NO_COLUMN and not any(channel.is_picked_by(name) for channel in channels):
        cure = did_you_mean(name, measures_of(channels))
        problem = f"no column of numbers is headed {quoted(name)} ({flag(setting)}). {cure}"
        raise InputError(problem, place=place)


def measures_of(channels: list[Channel]) -> list[str]:
    """The channels' distinct measures, in their order."""
    return distinct(channel.measure for channel in channels)


def _without_forecasts(
    channels: list[Channel], options: MeterOptions, place: Place
) -> list[Channel]:
    """The channels, less the forecasts that the user has not named. If all are forecasts, all stay.

    The user is asked before any is left out.
    """
    energy_channels = _with_role(channels, UNKNOWN, *ENERGY_ROLES)
    forecasts = [channel for channel in energy_channels if _FORECAST.search(channel.measure)]
    if len(forecasts) == len(energy_channels):
        return channels
    unwanted = [channel for channel in forecasts if not _is_mentioned_in(options, channel)]
    if not unwanted:
        return channels
    _ask_about_forecast(unwanted[0], options, place)
    left_out = set(unwanted)
    return [channel for channel in channels if channel not in left_out]


def _ask_about_forecast(forecast: Channel, options: MeterOptions, place: Place) -> None:
    """Ask whether to bill a forecast, unless the user has named other columns for its side."""
    if forecast.role in EXPORT_OR_GENERATION:
        setting = _GENERATION_SETTING
        named_columns = options.generation_column
    else:
        setting = _LOAD_SETTING
        named_columns = options.load_column
    if named_columns:
        return
    problem = f"{quoted(forecast.measure)} is headed like a forecast, and not like a reading."
    billing_it = [Choice(f"Bill {quoted(forecast.measure)}", [(setting, forecast.measure)])]
    ask_unless_accepted(
        name="forecasts",
        problem=problem,
        accept_label="Leave forecasts out",
        choices=billing_it,
        options=options.table,
        accept_first=True,
        place=place,
    )


def _is_mentioned_in(options: MeterOptions, channel: Channel) -> bool:
    """Whether the user has named the channel as load or generation, or has left out its member."""
    named_columns = (*options.load_column, *options.generation_column)
    return channel.is_picked_by_any(named_columns) or channel.member in options.table.leave_out


def _group_by_member(
    channels: list[Channel], options: MeterOptions, place: Place
) -> dict[str, list[Channel]]:
    """Each member's channels, without totals and those whom the user leaves out."""
    by_member: dict[str, list[Channel]] = {}
    for channel in channels:
        if channel.member != EVERYONE:  # EVERYONE marks a column that belongs to no member
            by_member.setdefault(channel.member, []).append(channel)
    leave_out = options.table.leave_out
    for name in leave_out:
        if name not in by_member:
            problem = f"--leave-out names {quoted(name)}. {did_you_mean(name, by_member)}"
            raise InputError(problem, place=place)
    members = [name for name in by_member if name not in leave_out]
    _ask_about_gas_meters(members, options, place)

    totals = _totals_to_leave_out(by_member, options)
    if totals:
        tell_user(f"left out {quoted_listing(totals)} as a total.", place=place)
    members = [name for name in members if name not in totals]
    if leave_out and not members:
        raise InputError("--leave-out leaves no member. Name fewer.", place=place)
    return {name: by_member[name] for name in members}


def _totals_to_leave_out(names: Collection[str], options: MeterOptions) -> list[str]:
    """The names such as `Total`. There are none if all are such, or if the user keeps totals."""
    # `North Total` is a total only if `North` is among the others.
    totals = [name for name in names if is_total(name.replace("_", " "), others=names)]
    if len(totals) == len(names) or options.table.subtotals == "keep":
        return []
    return totals


def _ask_about_gas_meters(names: list[str], options: MeterOptions, place: Place) -> None:
    """Ask whether to leave out the members that are numbered like gas meters.

    The number of a Dutch smart meter starts with E for electricity, and with G for gas.
    """
    gas = [name for name in names if re.fullmatch(r"G\d{16}", name)]
    if gas and any(re.fullmatch(r"E\d{16}", name) for name in names):
        label = f"Leave out {quoted_listing(gas, most=3)}"
        leaving_out = [Choice(label, [("leave_out", name) for name in gas])]
        problem = f"a meter numbered like {quoted(gas[0])} measures gas."
        ask_unless_accepted(
            name="kinds",  # `--accept kinds` keeps these meters
            problem=problem,
            accept_label="It measures electricity",
            choices=leaving_out,
            options=options.table,
            place=place,
        )


def _choose_loads_and_generation(
    channels: list[Channel], options: MeterOptions, place: Place
) -> tuple[list[Channel], list[Channel]]:
    """The loads and the generation among one member's channels: those named, or the likely ones.

    Raises Doubt if the likely ones measure different things, and so cannot simply be added up.
    """
    loads = _called_any(channels, options.load_column)
    generation = _without(_called_any(channels, options.generation_column), loads)
    candidates = _without_redundant_counters(_without(channels, loads + generation))
    user_said_no_load = NO_COLUMN in options.load_column
    user_said_no_generation = NO_COLUMN in options.generation_column
    if user_said_no_generation:  # then generation must not sway the choice of the load either
        candidates = [channel for channel in candidates if channel.role not in EXPORT_OR_GENERATION]

    if not loads and not user_said_no_load:
        loads = _choose_loads(candidates, named_generation=generation, place=place)
    if not generation and not user_said_no_generation:
        generation = _choose_generation(candidates, loads, place)
    return loads, generation


def _choose_generation(
    candidates: list[Channel], loads: list[Channel], place: Place
) -> list[Channel]:
    """The candidates that are the generation beside these `loads`. Raises Doubt if not clear."""
    generation = _likely_generation(candidates, load_roles=_roles_of(loads))
    if _is_one_measure(generation):
        return generation
    raise _column_question(_GENERATION_SETTING, generation, place, member_generates=True)


def _choose_loads(
    candidates: list[Channel], named_generation: list[Channel], place: Place
) -> list[Channel]:
    """The candidates that are the member's load. Raises Doubt if that is not clear.

    Import is preferred beside export, and load beside generation. `named_generation` has the
    channels that the user named as generation. If the user named none, the export or generation is
    looked for among the `candidates`.
    """
    if named_generation:
        partner_roles = _roles_of(named_generation)
    else:
        partner_roles = _roles_of(candidates)
    loads = _likely_loads(candidates, partner_roles)
    has_words_of_both_sides = MIXED in _roles_of(loads)
    if _is_one_measure(loads) and not has_words_of_both_sides:
        return loads
    member_generates = any(role in EXPORT_OR_GENERATION for role in partner_roles)
    raise _column_question(_LOAD_SETTING, loads, place, member_generates=member_generates)


def _without_redundant_counters(channels: list[Channel]) -> list[Channel]:
    """The channels, less each cumulative counter whose role and unit another has step by step."""
    counters = [channel for channel in channels if says_cumulative(channel.measure)]
    stepwise = _without(_with_role(channels, *ENERGY_ROLES), counters)
    given_by_step = {(channel.role, channel.unit) for channel in stepwise}
    redundant = [channel for channel in counters if (channel.role, channel.unit) in given_by_step]
    return _without(channels, redundant)


def _without(channels: list[Channel], unwanted: list[Channel]) -> list[Channel]:
    return [channel for channel in channels if channel not in unwanted]


def _called_any(channels: list[Channel], names: tuple[str, ...]) -> list[Channel]:
    """The channels that one of a setting's `names` stands for."""
    return [channel for channel in channels if channel.is_picked_by_any(names)]


def _roles_of(channels: list[Channel]) -> set[str]:
    return {channel.role for channel in channels}


def _with_role(channels: list[Channel], *roles: str) -> list[Channel]:
    """The channels that have one of these roles."""
    return [channel for channel in channels if channel.role in roles]


def _likely_loads(candidates: list[Channel], partner_roles: set[str]) -> list[Channel]:
    """The candidates that are most likely the load.

    `partner_roles` are the roles of the channels that may be billed as generation. A load that
    pairs with one of them is best, and one of unknown role is the last resort.
    """
    roles = _roles_of(candidates)
    if IMPORT in roles and EXPORT in partner_roles:
        return _with_role(candidates, IMPORT)
    if LOAD in roles and GENERATION in partner_roles:
        return _with_role(candidates, LOAD)
    if LOAD in roles or IMPORT in roles:
        return _with_role(candidates, LOAD, IMPORT)
    if NET in roles:
        return _with_role(candidates, NET)
    unknown = _with_role(candidates, UNKNOWN, MIXED)
    return preferring(unknown, lambda channel: channel.has_energy_unit)


def _likely_generation(candidates: list[Channel], load_roles: set[str]) -> list[Channel]:
    """The candidates that pair with a load of these roles. A net load needs none."""
    if load_roles == {NET}:
        return []
    roles = _roles_of(candidates)
    if load_roles == {IMPORT} and EXPORT in roles:
        return _with_role(candidates, EXPORT)
    if load_roles == {LOAD} and GENERATION in roles:
        return _with_role(candidates, GENERATION)
    return _with_role(candidates, *EXPORT_OR_GENERATION)


def _is_one_measure(channels: list[Channel]) -> bool:
    """Whether all measure one thing, as several meters or registers do, and may be added up."""
    return len({measure_key(channel.measure) for channel in channels}) <= 1


def _column_question(
    setting: str, channels: list[Channel], place: Place, *, member_generates: bool
) -> Doubt:
    """The question of which of a member's `channels` are its load, or which its generation.

    `setting` is the one that answers it. `member_generates` says whether the member has a channel
    that is known to be generation or export.
    """
    measures = measures_of(channels)
    totals = [measure for measure in measures if mentions_a_total(measure)]
    parts = [measure for measure in measures if measure not in totals]
    are_unknown = _roles_of(channels) == {UNKNOWN}
    answers = _column_answers(
        setting, totals, parts, are_unknown=are_unknown, member_generates=member_generates
    )

    side = _SIDE_OF_SETTING[setting]  # the word for load or for generation
    among = quoted_listing(totals + parts, last="or")
    problem = f"the {side} could be {among}. Name it with {flag(setting)}, repeated for several."
    if setting == _LOAD_SETTING:
        problem += f" Name any generation with {flag(_GENERATION_SETTING)}."
    shown, more = shown_and_more(answers)  # `more` are shown only on request
    return Doubt(problem, shown, place=place, more=more)


def _column_answers(
    setting: str, totals: list[str], parts: list[str], *, are_unknown: bool, member_generates: bool
) -> list[Choice]:
    """The ways to give `setting`, the likeliest first: each measure alone, or the parts' sum.

    `totals` are the measures that are headed like a total, and `parts` the others. `are_unknown`
    says that their words give no role, and `member_generates` that some channel is generation.
    """
    answers = []
    are_just_two = len(parts) == 2 and not totals
    if are_just_two and are_unknown and not member_generates:
        answers += _answers_as_load_and_generation(parts)
    side = _SIDE_OF_SETTING[setting]  # the word for load or for generation
    for measure in totals + parts:
        answers.append(Choice(f"{quoted(measure)} is the {side}", [(setting, measure)]))
    if len(parts) > 1:
        label = "Add up all but the total" if totals else "Add them up"
        adding_up = Choice(label, [(setting, measure) for measure in parts])
        if _are_likely_summands(parts, are_unknown=are_unknown, member_generates=member_generates):
            answers.insert(len(totals), adding_up)  # only the totals are likelier
        else:
            last_shown_at_once = MOST_SHOWN - 1  # later answers are shown only on request
            answers.insert(last_shown_at_once, adding_up)
    return answers


def _answers_as_load_and_generation(two_measures: list[str]) -> list[Choice]:
    """The two answers that take one measure for the load and the other for the generation."""
    answers = []
    for load, generation in itertools.permutations(two_measures):
        label = f"{quoted(load)} is the load, and {quoted(generation)} the generation"
        answers.append(Choice(label, [(_LOAD_SETTING, load), (_GENERATION_SETTING, generation)]))
    return answers


def _are_likely_summands(measures: list[str], *, are_unknown: bool, member_generates: bool) -> bool:
    """Whether the measures are more likely parts to be added up than rivals to choose from.

    `are_unknown` says that their words give no role, and `member_generates` that the member has
    generation in another channel.
    """
    if _name_appliances_of_one_home(measures):  # such as `EV` and `Boiler`
        return True
    if are_unknown and member_generates:  # then all of these must be loads
        return True
    if are_unknown and len(measures) <= 2:  # `Meter 1` and `Meter 2` may be load and generation
        return False
    without_numbers = {re.sub(r"\d+", "#", measure) for measure in measures}
    return len(without_numbers) == 1  # they differ only in their numbers


def _name_appliances_of_one_home(measures: list[str]) -> bool:
    """Whether all are appliances, except perhaps one for the home: `House`, `EV`, `Boiler`."""
    non_appliances = [measure for measure in measures if not names_an_appliance(measure)]
    if not non_appliances:
        return True
    return len(non_appliances) == 1 and names_homes(non_appliances[0])


def _report_unexplained_channels(
    unexplained: list[Channel], chosen: list[Channel], options: MeterOptions, place: Place
) -> None:
    """Tell the user of the channels that are left out because nothing says what they measure.

    The user is asked about a channel whose measure is a label in the rows, and about one that has
    a unit of energy and a member's name in its header. Any other channel with a unit of energy
    only gets a note. `chosen` are the channels that are billed.
    """
    doubtful = []
    for channel in unexplained:
        is_members_energy = channel.has_member_from_header and channel.has_energy_unit
        if channel.has_measure_from_row or is_members_energy:
            doubtful.append(channel)
    asked_measures = measures_of(doubtful)
    if asked_measures:
        problem = f"{quoted_listing(asked_measures)} could be load or generation."
        answers = _choices_to_bill_measure(asked_measures[0], chosen)
        ask_unless_accepted(
            name="kinds",
            problem=problem,
            accept_label="Leave them out",
            choices=answers,
            options=options.table,
            place=place,
        )

    energy_measures = measures_of([channel for channel in unexplained if channel.has_energy_unit])
    noted_measures = [measure for measure in energy_measures if measure not in asked_measures]
    if noted_measures:
        tell_user(
            f"the energy under {quoted_listing(noted_measures, most=4)} is not counted. "
            f"{flag(_LOAD_SETTING)} and {flag(_GENERATION_SETTING)} change that.",
            caveat=True,
            place=place,
        )


def _choices_to_bill_measure(measure: str, chosen: list[Channel]) -> list[Choice]:
    """The two answers that bill `measure` too, as generation or as load, the likelier first."""
    as_generation = _answer_that_adds(measure, GENERATION, _GENERATION_SETTING, chosen)
    as_load = _answer_that_adds(measure, LOAD, _LOAD_SETTING, chosen)
    if names_an_appliance(measure):
        return [as_load, as_generation]
    return [as_generation, as_load]


def _answer_that_adds(measure: str, role: str, setting: str, chosen: list[Channel]) -> Choice:
    """The answer that bills `measure` in this role, beside the channels that are `chosen` already.

    It must name those as well, since the `setting` replaces the automatic choice.
    """
    measures = [*measures_of(_with_role(chosen, role)), measure]
    settings = [(setting, name) for name in measures]
    return Choice(f"Count {quoted(measure)} as {role}", settings)
