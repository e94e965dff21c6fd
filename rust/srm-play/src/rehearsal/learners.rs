//! How one population's bids move from one round to the next.

use srm_runtime::rows::{blend, scale};

use super::Cast;
use super::hedge::Hedge;
use super::multiplier::Multiplier;
use super::rule::Returns;
use crate::Values;
use crate::response::Responder;

/// Hedge's memory is this many times as long as the shader's. Without any fading it could never
/// give up a bid that was once good.
const HEDGE_MEMORY: f64 = 6.0;

/// A way of learning.
#[derive(Clone, Copy)]
pub enum Learner {
    /// Everyone makes her best bid against a fading memory of what each bid won and paid.
    Shader,
    /// A few bidders switch to their best bid against the last round, and the rest stay.
    Inertia,
    /// Multiplicative weights with a slowly fading memory: a bid is e times less likely for each
    /// `temperature` of mean payoff by which it falls short. No one bids over her value.
    Hedge {
        /// An amount of money.
        temperature: f64,
    },
    /// Everyone bids one multiple of her value, which moves toward the multiple that would do best.
    Multiplier,
}

/// One population of learners.
pub(super) struct Bidders<'a> {
    values: &'a Values,
    step: f64,
    /// The integral of the values of those who make each bid.
    value_at_levels: Vec<f64>,
    state: State<'a>,
}

enum State<'a> {
    Shader { memory: Returns, responder: Responder },
    Inertia { responder: Responder },
    Hedge { memory: Returns, hedge: Hedge },
    Multiplier(Multiplier<'a>),
}

impl<'a> Bidders<'a> {
    /// Bidders who have long had the `accustomed` returns, and whose bids rise with their values.
    pub fn new(cast: Cast<'a>, population: usize, floors: &[f64], accustomed: &Returns) -> Self {
        let values = &cast.values[population];
        let mut cutoff = 0.0;
        let value_at_levels = cast.start[population].iter().map(|mass| {
            let before = values.total_to(cutoff);
            cutoff += mass;
            values.total_to(cutoff) - before
        });
        let state = match cast.learner {
            Learner::Shader => State::Shader { memory: accustomed.clone(), responder: Responder::default() },
            Learner::Inertia => State::Inertia { responder: Responder::default() },
            Learner::Hedge { temperature } => {
                // The old rule starts with as many rounds' weight as it has for a shader.
                let mut memory = accustomed.clone();
                scale(&mut memory.chances, 1.0 / HEDGE_MEMORY);
                scale(&mut memory.payments, 1.0 / HEDGE_MEMORY);
                State::Hedge { memory, hedge: Hedge::new(values, cast.bids, temperature) }
            }
            Learner::Multiplier => State::Multiplier(Multiplier::new(values, cast.bids, floors, accustomed)),
        };
        Self { values, step: cast.step, value_at_levels: value_at_levels.collect(), state }
    }

    pub fn value_at_levels(&self) -> &[f64] {
        &self.value_at_levels
    }

    /// Moves the population's `masses`, given what each bid brought in the last round.
    pub fn learn(&mut self, returns: &Returns, masses: &mut [f64]) {
        let (values, step, value_at_levels) = (self.values, self.step, &mut self.value_at_levels[..]);
        let remember = |memory: &mut Returns, share: f64| {
            blend(&mut memory.chances, &returns.chances, share);
            blend(&mut memory.payments, &returns.payments, share);
        };
        let mut switch = |share: f64, believed: &Returns, responder: &mut Responder| {
            scale(masses, 1.0 - share);
            scale(value_at_levels, 1.0 - share);
            for choice in responder.best_response(values, &believed.chances, &believed.payments) {
                masses[choice.level] += share * choice.mass;
                value_at_levels[choice.level] += share * choice.mass * choice.value;
            }
        };
        match &mut self.state {
            State::Shader { memory, responder } => {
                remember(memory, step);
                switch(1.0, memory, responder);
            }
            State::Inertia { responder } => switch(step, returns, responder),
            State::Hedge { memory, hedge } => {
                remember(memory, step / HEDGE_MEMORY);
                hedge.bid(memory, masses, value_at_levels);
            }
            State::Multiplier(multiplier) => {
                multiplier.tune(returns, step);
                multiplier.bid(masses, value_at_levels);
            }
        }
    }
}
