"""The constants of the least-squares law and of its delay estimator, each with its reason.

A name that ends in `_z` is a threshold in standard deviations of a normal variable, and one that ends in
`_lr` a threshold on twice the log-likelihood ratio. A "hold" is the time for which the dither keeps a value.
Changing any of these changes the traces of released scenarios.
"""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LeastSquaresOptions:
    # The estimator.
    window_growth: float = 1.5  # from one window to the next; finer costs time, coarser wastes readings
    last_window_growth: float = 1.1  # a window nearly as long as the whole buffer would add nothing
    window_disagrees_z: float = 4.0  # high, since every pair of windows is tested at every fit
    level_drift_z: float = 4.0  # drift terms make the fit noisier, so they must be plainly needed
    peak_drift_z: float = 3.4  # lower, since an unmodelled drift of the peak biases the step
    exact_residual: float = 1e-4  # of the readings' range; rounding alone could leave this much
    ar1_z: float = 3.0  # a smaller correlation of the residuals may be chance
    max_ar1: float = 0.98  # prewhitening by 1 would remove the constant term
    resolution_readings: int = 1024  # enough to see a coarse sensor repeat itself, and quick to sort
    coarse_share: float = 0.75  # a sensor is coarse if fewer than this share of its readings differ
    span_growth: int = 8  # a fit looks this many times as far back as the last one kept, to bound its cost
    min_lookback: int = 32  # in shortest windows, so that a short window can grow back quickly
    lag_memory: int = 16  # time constants after which a lag has forgotten its initial state

    # The test of whether an input has an effect.
    effect_z: float = 3.0  # for a step, among inputs that have already passed the next test
    first_effect_z: float = 4.5  # before an input first moves; high, since it is retried at every fit
    plain_effect_z: float = 6.0  # if the others are all this plain, a hidden effect is not the fault of noise
    most_inputs: float = 0.7  # the share that must have shown an effect before the rest are presumed to
    half_effect_z: float = 2.0  # in each half of a segment, which a single disturbance seldom gives
    undisturbed_holds: int = 32  # a window this long with white residuals holds no slow disturbance
    recent_fraction: int = 3  # the newest third is tested too, in case older readings hide the effect
    min_dof: int = 4  # with fewer degrees of freedom an F test says nothing

    # The change detector.
    change_z: float = 4.5  # high, since it is tested at every check
    change_ratio: float = 1.5  # slow noise and third-order terms alone move the variance by less than this
    change_lookback: int = 16  # in shortest windows; enough for a steady baseline
    change_overlap: int = 4  # shortest windows from before the last check, so that none is missed

    # The schedule.
    min_buffer: int = 4096  # readings; enough to average heavy noise
    max_buffer: int = 32768  # bounds the memory, and the time of one fit
    buffer_intervals: int = 16  # the buffer spans this many idle intervals, so that no reading goes unused
    buffer_holds: int = 32  # for each coefficient, so that a slow dither still fills a long window
    idle_samples: int = 32  # a quiet plant is checked after this many samples, or
    idle_seconds: float = 10.0  # this many seconds if that is longer, so that fast sampling stays cheap
    idle_holds: int = 4  # sooner than this, the dither has shown little that is new
    idle_delay_fraction: int = 4  # nor is there need to check more often than this in one delay
    idle_buffer_fraction: int = 8  # but each reading must be seen by several fits
    max_idle_samples: int = 2048  # and a change must not go unseen for longer than this
    max_fresh_readings: int = 16  # a fit waits for a reading a coefficient, but many inputs must not slow it
    fits_per_delay: int = 24  # more would only act on commands that are still on their way
    backoff: int = 16  # the interval is this fraction of the quiet time, so the cost grows as its logarithm
    age_backoff: int = 512  # the same for the run's age, to bound the work on a plant that never rests
    stale_intervals: int = 4  # a fit that the readings still agree with may stand this many idle intervals
    window_buffer_fraction: int = 4  # the shortest window, and a lag's lead-in, leave room for longer ones

    # The search for delays.
    false_delay: float = 1e-5  # the chance that one search gives a delay to an input with no effect
    ruled_out_lr: float = 10.0  # a candidate that fits worse by this much is no rival
    search_lags: tuple[float, ...] = (0.0, 3.0, 12.0, 48.0, 192.0)  # coarse, since they are refined later
    search_growth: int = 4  # from one stretch that is searched to the next, so all cost little more than one
    search_delay_fraction: int = 16  # a stretch much shorter than the range of delays cannot pick one
    overshoot_lags: int = 4  # time constants past `max_delay` in which a true delay could pass for a lag
    white_segments: int = 3  # a white dither's delay shows in the first few windows that favour it, or never
    confirmed_z: float = 8.0  # an effect this plain at the present delay makes a search needless
    confirm_ar1: float = 0.9  # removes the slow part of y, which follows θ̂ at almost any delay
    confirm_fraction: int = 4  # only the newest part of the quiet time can confirm that a delay still holds
    revised_backoff: int = 4  # after a revision the next search comes this much sooner
    unfound_backoff: int = 8  # and this much sooner while some delay is unknown
    lag_only_buffers: int = 4  # lags alone change slowly, so they may wait for this many buffers

    # The estimate of the lags.
    adjust_lr: float = 5.0  # to change a lag's length
    restructure_lr: float = 20.0  # to add a lag or change a delay, which is chosen from many candidates
    restructure_half_lr: float = 4.0  # of that, in each half of the readings
    lag_effect_z: float = 4.0  # a longer lag makes the input slow, and a slow input can match a disturbance
    first_lags: tuple[float, ...] = (0.5, 2.0, 8.0, 32.0, 128.0)  # tried where a long lag is suspected
    lag_steps: tuple[float, float] = (2.0, 1.1)  # coarse and fine factors by which a lag is varied
    shift_fraction: int = 8  # delay is traded against lag in steps of this fraction of the lag
    max_lag_changes: int = 8  # for each input in one search, to bound its time
    shortest_lag: float = 0.2  # samples; a shorter lag has settled to 1% within one
    lags_seen: int = 12  # a lag shows only in readings that span this many time constants
    lag_room: int = 4  # readings are taken for a lag this much longer, since a wrong one shortens the window
    lag_buffer_fraction: int = 32  # a longer lag would not forget its initial state within the buffer
    lag_holds: int = 1024  # enough readings to estimate a lag in heavy noise

    # The trust-region step.
    move_z: float = 3.5  # the gain for which θ̂ leaves a resting place, so that it does not chase noise
    caution: float = 0.5  # standard errors that are taken off each candidate's predicted gain
    min_radius: float = 4.5  # in standard deviations of the window's inputs: a few dithers past the data
    max_radius: float = 8.0  # even an exact fit says little about the map farther out
    dampings: tuple[float, ...] = (1e-9, *(2.0**k for k in range(-8, 4)))  # from Newton's to a gradient step
    convex_z: float = 3.0  # curvature of the wrong sign proves that the map is no quadratic with an optimum
    stride_share: float = 0.8  # of slope over that curvature, which on a bell is less than the peak's width
    min_stride: float = 3.0  # amplitudes; the dither itself spans two
    poor_gain: float = 0.25  # of the predicted gain; the usual threshold at which a trust region shrinks
    newest_readings: int = 3  # say where the plant is now; more would reach back before the last step
    stride_growths: tuple[float, float] = (1.1, 3.0)  # at each cut step; more where the map curves rightly
    moved_amplitudes: float = 0.5  # a smaller step stays among the same readings, and counts as rest

    # Tracking with many inputs.
    tracking_fits: int = 3  # that find a drift, net; a curved map alone can fake one or two on the way up
    tracking_memory: int = 48  # fits without a drift that end it; a drift may pause where it turns round
    slope_readings: int = 8  # for each input; fewer are noisier, and more are staler
    slope_forgetting: float = 2.0  # the oldest of them weighs e to the minus this
    floor_share: float = 0.8  # of the median curvature; weaker directions are followed more slowly

    # The guard against level shifts and collapses.
    jump_holds: int = 32  # the usual change from one reading to the next is taken from this many
    jump_min_holds: int = 8  # with fewer it is not known
    jump_rank: int = 5  # one change in this many is larger, so that frequent jumps do not become usual
    jump_ratio: float = 6.0  # a jump is this many usual changes, which for normal noise is nearly 8σ
    dither_stride: float = 1.5  # in usual changes of the inputs; a longer stride is a move of θ̂
    isolation_holds: int = 5  # after a level shift, the changes are usual again for this long
    shifts_kept: int = 16  # so that a level before them is known; more would lie outside the sound memory
    spliced_windows: int = 6  # in shortest windows; the error of a splice must not make a fit from a few win
    many_shifts: int = 6  # three falls and rises among sound commands show that a load is being switched
    sound_memory: int = 256  # holds; the newest of so many commands is seldom the farthest by chance
    chance_excess: float = 0.1  # amplitudes; about as far as a resting θ̂ wanders
    sound_holds: int = 12  # in which the dither comes near enough to its extremes to test a place
    collapse_intervals: int = 6  # of those; a fall that outlasts them is a change in the plant
    spare_barriers: int = 3  # besides one for each input; enough to follow a slanting edge
    same_barrier: float = 0.8  # the cosine between normals that count as one; an axis and a diagonal differ
    barrier_backoff: int = 16  # the wait grows by this factor, so the trips grow as the logarithm of time
    barrier_backoffs: int = 3  # and no more often, so that a cause that has gone is found out in the end
    overshoot_amplitudes: float = (
        1.0  # a command this far past the sound ones took a step, and not the dither
    )
    least_recession: float = 0.4  # amplitudes; a barrier first recedes by at least a quarter of this
    barrier_margin: float = 1.0  # amplitudes past the command that collapsed, where a barrier is dropped

    # The dither.
    hold_lags: float = 1.5  # time constants in which the plant follows a value by three quarters
    min_hold_growth: float = 1.5  # a hold hardly longer than the dither's own is not worth having
    silent_holds: int = 32  # for each coefficient; with no effect by then the plant may be slow
    max_hold_growth: int = 32  # the hold then doubles, up to this factor
    hold_buffer_fraction: int = 64  # the buffer must still hold this many values
    settled_windows: int = 8  # shortest windows at rest, in which a wrong θ̂ would have shown
    dither_worth: float = 10.0  # it fades until it costs this many times what the error in θ̂ costs


OPTIONS = LeastSquaresOptions()
