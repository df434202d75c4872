//! One abstract run of a piece of code. Where the state leaves a choice, the piece is run again for each alternative.

use super::super::roles::{EdgeLoop, Sends};
use super::state::{End, Rank, Ranked, Slot, State, Value};
use super::{Model, Phase};
use crate::ir::*;
use crate::passes::notes::{Obstacle, Verdict};

/// Why a run ends early.
pub enum Stop {
    Obstacle(Obstacle),
    /// Its choices contradict what is assumed.
    Impossible,
    /// A probe has seen the offer: whether that was of the best value, and whether of the due one or a better.
    Sent {
        is_best: bool,
        is_due: bool,
    },
}

impl From<Obstacle> for Stop {
    fn from(obstacle: Obstacle) -> Self {
        Self::Obstacle(obstacle)
    }
}

pub type Step<T> = Result<T, Stop>;

/// The edge that a run is on.
#[derive(Clone, Copy)]
pub struct Edge<'a> {
    pub each: &'a ForEach,
    pub sends: EdgeLoop,
    /// Set in a *probe*, which assumes the guards of this send, and asks only whether the tracked point makes its offer.
    pub probed: Option<Sends>,
}

pub struct Run<'m, 'a> {
    pub(super) model: &'m Model<'a>,
    pub state: State,
    /// The statement that is running.
    pub site: Site,
    /// The kernel, and whose iteration it is.
    pub kernel: Option<(&'a ForEach, End)>,
    pub edge: Option<Edge<'a>>,
    /// Whether this edge has improved the tracked point.
    pub has_improved: bool,
    /// Whether the test that is being evaluated has read a value of the tracked point that is not its best.
    pub has_read_stale: bool,
    /// The choice and the number of alternatives at each fork so far.
    choices: Vec<(usize, usize)>,
    forks: usize,
}

impl<'m, 'a> Run<'m, 'a> {
    /// Each way in which `piece` can end, apart from the impossible ones.
    pub(super) fn outcomes<T>(
        model: &'m Model<'a>,
        start: &State,
        piece: impl Fn(&mut Self) -> Step<T>,
    ) -> Verdict<Vec<(State, T)>> {
        let (mut outcomes, mut choices) = (Vec::new(), Vec::new());
        loop {
            let (kernel, edge, has_improved, has_read_stale, forks) = Default::default();
            let mut run = Self {
                model,
                state: start.clone(),
                site: model.relaxation.site,
                kernel,
                edge,
                has_improved,
                has_read_stale,
                choices,
                forks,
            };
            match piece(&mut run) {
                Ok(result) => outcomes.push((run.state, result)),
                Err(Stop::Obstacle(obstacle)) => return Err(obstacle),
                Err(_) => {}
            }
            choices = run.choices;
            while choices.pop_if(|(choice, alternatives)| *choice + 1 == *alternatives).is_some() {}
            let Some((choice, _)) = choices.last_mut() else { return Ok(outcomes) };
            *choice += 1;
        }
    }

    pub fn choose(&mut self, alternatives: usize) -> Step<usize> {
        if alternatives == 0 {
            return Err(Stop::Impossible);
        } else if self.forks == self.choices.len() {
            self.choices.push((0, alternatives));
        }
        self.forks += 1;
        Ok(self.choices[self.forks - 1].0)
    }

    pub fn refuse<T>(&self, cause: impl Into<String>, advice: &str) -> Step<T> {
        Err(Obstacle::new(self.site, cause, advice).into())
    }

    pub fn cannot_follow<T>(&self) -> Step<T> {
        self.refuse(
            "this does more than pass on values and mark the points that have improved",
            "move it out of the loop",
        )
    }

    pub fn is_probe(&self) -> bool {
        self.edge.is_some_and(|edge| edge.probed.is_some())
    }

    /// Which point an expression is, if it is the centre or the neighbour.
    pub fn end_of(&self, point: &Expr) -> Option<End> {
        let ((kernel, centre), point) = (self.kernel?, point.as_local()?);
        let neighbour = if centre == End::Tracked { End::Other } else { End::Tracked };
        if point == kernel.item {
            Some(centre)
        } else {
            self.edge.filter(|edge| edge.each.item == point).map(|_| neighbour)
        }
    }

    /// Whether the running loop over neighbours has a send from this end.
    pub fn sends_from(&self, end: End) -> bool {
        let (Some((_, centre)), Some(Edge { sends, .. })) = (self.kernel, self.edge) else { return false };
        (if end == centre { sends.from_centre } else { sends.from_neighbour }) != 0
    }

    pub fn is_identity(&self) -> bool {
        self.model.relaxation.sends[0].message.is_identity()
    }

    /// Any rank for a value of the other point.
    pub fn any_rank(&mut self, is_offer: bool) -> Step<Rank> {
        let (relaxation, mut ranks) = (self.model.relaxation, self.state.places_for_a_value());
        if let Some(sentinel) = self.state.rank(Slot::Sentinel).filter(|_| relaxation.offers_must_beat_sentinel) {
            ranks.retain(|&rank| rank < sentinel || rank == sentinel && !is_offer);
        }
        Ok(ranks[self.choose(ranks.len())?])
    }

    /// Notes that `offer` has reached `held`, which is a value of the other end, if that is what they are.
    pub fn meet(&mut self, offer: Ranked, held: Ranked) -> Step<()> {
        if offer.end == held.end || held.is_offer || offer.is_offer == self.is_identity() || !self.sends_from(offer.end)
        {
            return Ok(());
        }
        let (best, is_improving) = (self.state.rank(Slot::Best), self.model.phase.get() == Phase::Improving);
        match offer.end {
            End::Tracked if self.is_probe() => Err(Stop::Sent {
                is_best: offer.rank <= best,
                is_due: offer.rank <= self.state.rank(Slot::Due).or(best),
            }),
            End::Tracked if !is_improving && offer.rank < held.rank => Err(Stop::Impossible),
            End::Other if let Some(rank) = offer.rank.filter(|&rank| Some(rank) < best) => {
                if self.is_probe() || !is_improving {
                    return Err(Stop::Impossible);
                }
                self.state.forget(|_, value| matches!(value, Value::Witness(_)));
                self.state.set(Slot::Best, Value::own(rank));
                (self.state.owed, self.state.may_send, self.state.is_improved) = (self.model.all_sends(), true, true);
                self.state.overdue *= Sends::from(self.model.is_prompt);
                self.has_improved = true;
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
