"""The constants of the process model. Inputs are in units of their amplitude a, and times are in rows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    """A log-normal prior on a hyperparameter, which is also kept between `low` and `high`."""

    median: float
    #: The standard deviation of its logarithm.
    spread: float
    low: float
    high: float


@dataclass(frozen=True)
class ProcessOptions:
    # The regression
    #: The rows that are regressed. The work grows with their cube.
    rows: int = 200
    #: Earlier rows that only run the filters in.
    lead_in: int = 56
    #: Fewer rows than this say too little about the hyperparameters.
    fewest_rows: int = 20
    #: The lags in each chain. More follow a ringing plant better, and need more rows.
    order: int = 5
    #: The filters take this many steps in a row. With one, the model errs wherever a change came mid-row.
    filter_steps: int = 4
    #: A disturbance is scaled to this standard deviation, so that the inputs' priors suit it too.
    disturbance_spread: float = 2.0

    # Its hyperparameters
    #: The map's variance over the noise's. Past 1e10 the Cholesky factor loses its accuracy.
    signal: Prior = Prior(1e4, 5.0, 1.0, 1e10)
    #: The variance that an unmeasured disturbance adds to the level in one row, over the noise's.
    walk: Prior = Prior(3e-3, 3.0, 1e-5, 100.0)
    #: The variance of the model's own error while the filters' outputs differ by about a, over the noise's.
    misfit: Prior = Prior(1.0, 2.5, 1e-3, 1e6)
    #: The variance of a transient that was under way when the rows began, and the rows in which it may fade.
    startup: Prior = Prior(1.0, 4.0, 1e-2, 1e10)
    startup_lags: tuple[float, ...] = (2.0, 6.0, 18.0, 54.0)
    #: One over the rows in which the map changes altogether.
    drift: Prior = Prior(1e-5, 3.0, 1e-7, 0.02)
    #: One over the map's width along an input. A useful dither is well under that width.
    scale: Prior = Prior(1 / 14, 0.8, 1 / 500, 1 / 4)
    #: The time constant of each lag in the chain.
    lag: Prior = Prior(1.0, 0.7, 0.1, 6.0)
    #: The weight of the unfiltered input, beside that of each lag's output.
    direct: Prior = Prior(1.0, 1.2, 0.02, 30.0)
    #: The share of a Newton step that is taken. A whole one overshoots where the model is not quite right.
    update_gain: float = 0.7
    #: The most that one Newton step changes a hyperparameter's logarithm, in its prior's spreads.
    longest_update: float = 0.5
    #: A fit makes one such step, and this many more while there are under `young_rows` rows.
    early_updates: int = 2
    young_rows: int = 60

    #: A slow response can pass for a walk of the level. Where the walk is this strong, every few fits also
    #: start again from lags this long, make so many updates, and keep the more probable result.
    suspect_walk: float = 0.3
    restart_every: int = 4
    restart_lag: float = 3.0
    restart_updates: int = 4

    # What the regression cannot explain
    #: The evidence, in standard deviations, for an outlier or a step in the level, and how many are sought.
    intervention_z: float = 4.5
    most_interventions: int = 8
    #: A limited measurement or a disturbance this many robust standard deviations out is a spike, as y is.
    spike_limit: float = 8.0
    #: The dither alone keeps an input this near the end of its chain. Any further, and θ̂ has moved.
    travelled: float = 2.0
    #: The plant has changed when the median surprise of so many new rows is so many times the earlier one.
    change_rows: int = 12
    change_ratio: float = 5.0
    #: y has collapsed when it is below its recent values by so many times the third largest change between
    #: so many earlier rows. The wrong-way response to a step of `reach` gives about twice that change.
    collapse_rows: int = 32
    collapse_ratio: float = 5.0
    #: It must also be this many standard errors below the model's prediction.
    collapse_z: float = 20.0
    #: A place has shown whether it is sound after the delay, the settling time and this many rows. Readings
    #: that stay down for so many such intervals are the plant's new level.
    judging_rows: int = 16
    collapse_intervals: int = 4

    # Evidence, as a fall in the deviance
    #: That an input has an effect. Noise alone gives about as much as the input has features.
    effect_deviance: float = 20.0
    #: That another delay is better than the present one, which was itself the best of many.
    delay_deviance: float = 4.0
    #: The next search for the delays waits for the time since they changed, over this: in doubt, and not.
    search_backoff: tuple[int, int] = (8, 2)

    # The pace
    #: Rows double when a lag is longer than the first, and halve when all are shorter than the second.
    longest_lag: float = 1.3
    shortest_lag: float = 0.18
    #: An input whose unfiltered value has this much weight counts as quick, whatever its lag.
    quick_direct: float = 15.0
    #: They also double when so many have passed without a clear slope, since averaging beats noise.
    noisy_rows: int = 48
    #: Until there are this many rows for each input, it is more rows that help, and not longer ones.
    rows_an_input: int = 55
    #: A plant whose pace is known gets rows at most this much longer, so that a dead sensor does no harm.
    noisy_growth: int = 4
    #: The length, in samples, that stands for the pace of a plant that has never shown a clear slope.
    unknown_length: int = 32
    #: Each dither value lasts this many rows on average, which is about what the chain needs to follow it.
    hold: float = 4.0
    #: The rows between fits while θ̂ moves, and the most between them while it rests.
    fit_period: int = 4
    longest_fit_period: int = 24
    #: A shorter step than this is a rest.
    resting_step: float = 0.3
    #: A response has settled within this share of its largest size, or within so many standard errors.
    settled_share: float = 0.05
    settled_z: float = 2.0

    # The step
    #: The trust region's radius, around the input that the plant has had time to follow.
    reach: float = 3.0
    #: A step is also at most twice the last, or this, so that one odd fit cannot throw θ̂ far from its rest.
    least_radius: float = 0.5
    #: The pattern search's radius in each round, as a share of that.
    search_radii: tuple[float, ...] = (1.0, 0.25, 0.06)
    #: Standard errors that are taken off the gain of a step, and off that of a return from further away.
    gain_caution: float = 1.0
    return_caution: float = 3.0
    #: Standard deviations that are kept between a measurement and its limit.
    limit_caution: float = 2.4
    #: That deviation is learnt over this many steps, from errors of at most so many times its size.
    scatter_memory: float = 64.0
    scatter_clip: float = 3.0
    #: With disturbances, θ̂ is chosen again this often in each row.
    steps_a_row: int = 4
    #: Near a limit the dither shrinks as far as this share of a, so that θ̂ can stay closer to the limit.
    least_dither: float = 0.25
    #: The slope is resolved when points this far away are surely all worse, or one is surely better.
    bracket: float = 1.25
    resolved_z: float = 1.5
    #: It is clear at this many standard errors, and at twice as many there is room for shorter rows.
    clear_z: float = 3.0
    #: After so many fits without that, the step is less cautious, since a move teaches more than a dither.
    explore_after: int = 4
    explore_caution: float = 0.4

    # The test that gives up the quadratic
    #: The slow filters that are added to the quadratic's regression, and the evidence that they must give.
    screen_lags: tuple[float, ...] = (2.0, 6.0, 20.0)
    screen_z: float = 4.0
    #: The first-order lags that are tried as a simpler cause.
    plain_lags: tuple[float, ...] = (1.0, 2.0, 3.0, 4.5, 7.0, 10.0, 15.0)
    #: The F test is unreliable with fewer degrees of freedom.
    screen_dof: int = 6
    #: A map that is only far from quadratic passes that screen too. So the process model is fitted, with
    #: this many updates, and must show that this share of a response comes late, by so many standard errors.
    confirm_updates: int = 6
    confirm_share: float = 0.25
    confirm_z: float = 5.0
    #: At the change of model, the quadratic's moves of this many latest rows are undone.
    retreat_rows: int = 48


OPTIONS = ProcessOptions()
