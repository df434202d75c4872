//! The part of the race detector that tries whether a user's reduction is associative and commutative, on the values that
//! it meets.

use super::Machine;
use crate::diagnostic::error;
use crate::ir::*;

/// Floating-point results count as equal within this share of the largest value that went into them.
const TOLERANCE: f64 = 1e-4;

impl Machine<'_> {
    fn combined(&mut self, function: FunctionId, first: &[u64], second: &[u64]) -> Vec<u64> {
        self.invoke(function, &[first, second].concat(), Vec::new());
        std::mem::take(&mut self.result)
    }

    /// Called before each call of a function, with the words of its arguments.
    pub(super) fn watch_combination(&mut self, callee: FunctionId, words: &[u64], site: Site) {
        let (program, span) = (self.program, self.program.span(site));
        let Some(detector) = self.race_detector.as_mut().filter(|_| program.functions[callee].combine_test.is_some())
        else {
            return;
        };
        let (held, offered) = words.split_at(words.len() / 2);
        let earlier = detector.last_offers.insert(span, offered.to_vec()).filter(|it| it.len() == offered.len());
        let (earlier, function) =
            (earlier.as_deref().unwrap_or(offered), program.callees(&program.functions[callee].body)[0]);
        let Function { name, returns, site: declared, .. } = &program.functions[function];
        let scalars = program.scalars(returns.as_ref().expect("it returns the combination"));
        let agree = |[one, other]: &[Vec<u64>; 2]| {
            scalars.iter().enumerate().all(|(at, &scalar)| {
                let real = |value: &[u64]| arithmetic::real(scalar, value[at]);
                let scale = || {
                    [held, offered, earlier, one]
                        .into_iter()
                        .map(|value| real(value).abs())
                        .filter(|it| it.is_finite())
                        .fold(0.0, f64::max)
                };
                one[at] == other[at] || scalar.is_float() && (real(one) - real(other)).abs() <= TOLERANCE * scale()
            })
        };
        let orders = [self.combined(function, held, offered), self.combined(function, offered, held)];
        let inner = self.combined(function, offered, earlier);
        let groupings = [self.combined(function, &orders[0], earlier), self.combined(function, held, &inner)];
        let show = |value: &[u64]| {
            let parts =
                Vec::from_iter(scalars.iter().zip(value).map(|(&scalar, &word)| self.value_name(scalar, word, None)));
            if parts.len() == 1 { parts.concat() } else { format!("{{{}}}", parts.join(", ")) }
        };
        let [a, b, c] = [held, offered, earlier].map(show);
        let (law, calls, results, help) = match (agree(&orders), agree(&groupings)) {
            (true, true) => return,
            (false, _) => (
                "commutative",
                [format!("{name}({a}, {b})"), format!("{name}({b}, {a})")],
                orders,
                "make the order of its arguments irrelevant; if it picks one, settle ties by a second field",
            ),
            (_, false) => (
                "associative",
                [format!("{name}({name}({a}, {b}), {c})"), format!("{name}({a}, {name}({b}, {c}))")],
                groupings,
                "combine what can be regrouped, such as a sum and a count, and compute the result after the loop",
            ),
        };
        let race = error(span, format!("`{name}` is not {law}, so the result depends on the order of the iterations"))
            .label(format!("`{}` is {}, but `{}` is {}", calls[0], show(&results[0]), calls[1], show(&results[1])))
            .also(program.span(*declared), "declared here")
            .help(help);
        if let Some(detector) = &mut self.race_detector
            && detector.reported.insert([span, program.span(*declared)])
        {
            detector.races.push(race);
        }
    }
}
