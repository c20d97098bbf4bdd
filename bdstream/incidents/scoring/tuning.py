"""The constants that were set by measurement, on the recordings of `benchmarks/incidents`.

Its `search.py` says what a step in each is worth. Kernels read them from a struct, so trying other
values compiles nothing.
"""

from bdstream.compiled.structs import Struct, struct


@struct
class Tuning(Struct):
    # A measure's usual extreme, and its limit beyond that.
    odd_days: float  # the share of days that may be odd without moving the usual extreme
    reach: float  # the limit's distance, in distances from the channel's centre to the extreme
    scatter: float  # and in spreads of the daily extremes
    past_record: float  # the most of that distance that lies beyond the furthest ever seen
    trifle: float  # the share of a channel's level that is never news
    youth: float  # how much wider limits are on the first day
    few_readings: float  # and, over their root, while readings are few
    few_records: float  # added to `past_record`, over the number of readings
    # Stays, jumps, repeats, noise and rhythm.
    stay_factor: float  # how many times as long as usual a level must be held
    smooth: float  # a channel is smooth if it lies within this share of its level of its median
    jump_odd_days: float  # `odd_days` for the jumps of a smooth channel
    jump_reach: float  # `reach`, for the distance from the recent median
    jump_trifles: float  # the trifles that are added to that
    repeat_factor: float  # how many times as long as usual a repeat must be
    noise_factor: float  # how many times as large as usual the steps must be
    unevenness: float  # a load cycles if its spells differ by less than this, in logs
    rhythm_hours: float  # for how long its spells must be longer or shorter than usual
    rhythm_factor: float  # and by what factor
    short_cycling: float  # or by what factor a few must be shorter
    # The expected value.
    recent_days: float  # a day this old has a quarter of the weight of the newest
    other_weekday: float  # the weight of another weekday that is as alike as the same one
    like_weather: float  # in deviations of a cause, the distance that halves a day's weight
    ridge: float  # the share by which a cause's variance is raised, to shrink its slope
    # Schedule, shift, drift and relation.
    schedule_skill: float  # a schedule is kept if its error is under this share of a constant's
    schedule_odd_days: float  # `odd_days` for hourly residuals
    schedule_errors: float  # the usual errors by which one hour must pass the usual extreme
    schedule_size: float  # and their smallest relative residual
    wandering: float  # a channel that moves by fewer errors in a day has no level to shift from
    least_shift: float  # the smallest relative residual that is a shift
    shift_errors: float  # and the same in usual errors
    shift_surprise: float  # minus the log of the p-value at which ranks show a shift
    shift_baseline: float  # the share of the earlier residual that is taken to go on
    recovery_hours: float  # the usual hours after which a shift has ended
    drift_trend: float  # Kendall's tau of the weekly residuals at which they drift
    least_drift: float  # and the smallest relative rise among them
    relation_errors: float  # the usual errors by which a relation must be missed
    # The policy.
    sustain: float  # the score that keeps an alarm open, where 1 opens it
    worse: float  # how many times larger a fault must become to be told again
    budget_power: float  # limits widen by this power as the budget falls
    channel_power: float  # and by this one of the number of channels
    strictness: float  # and by this share for each message beyond the budget
    strictest: float  # up to this factor, so that no plain fault is held back
    plain: float  # a message with this score is a plain fault, and costs nothing of the budget
    # Not tuned: a bit for each detector to leave out, to measure what it is worth.
    left_out: int


TUNING = Tuning(
    odd_days=0.13,
    reach=1.0,
    scatter=1.5,
    past_record=0.2,
    trifle=0.014,
    youth=0.8,
    few_readings=6.0,
    few_records=20.0,
    stay_factor=1.9,
    smooth=0.1,
    jump_odd_days=0.55,
    jump_reach=0.5,
    jump_trifles=12.0,
    repeat_factor=2.0,
    noise_factor=3.0,
    unevenness=0.45,
    rhythm_hours=12.0,
    rhythm_factor=1.4,
    short_cycling=1.9,
    recent_days=8.0,
    other_weekday=0.5,
    like_weather=1.5,
    ridge=0.1,
    schedule_skill=0.75,
    schedule_odd_days=0.3,
    schedule_errors=24.0,
    schedule_size=0.3,
    wandering=0.75,
    least_shift=0.11,
    shift_errors=0.45,
    shift_surprise=10.0,
    shift_baseline=0.4,
    recovery_hours=24.0,
    drift_trend=0.55,
    least_drift=0.12,
    relation_errors=6.0,
    sustain=0.7,
    worse=1.8,
    budget_power=0.5,
    channel_power=0.17,
    strictness=0.25,
    strictest=2.5,
    plain=2.5,
)
