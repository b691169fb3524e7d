//! The written-out passes and Adam, against libtorch's autograd and optimiser.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tch::nn::OptimizerConfig;
use tch::{Device, Kind, Tensor, nn};

use crate::adam::{Adam, Gradient};
use crate::basis::factor;
use crate::cell::Cell;
use crate::matrix::{Matrix, workers};
use crate::network::Architecture;
use crate::pass::Pass;

fn tensor(matrix: &Matrix) -> Tensor {
    Tensor::from_slice(&matrix.values).view([-1, matrix.columns as i64]).to_kind(Kind::Double)
}

fn noise(rows: usize, columns: usize, random: &mut ChaCha8Rng) -> Matrix {
    Matrix { values: (0..rows * columns).map(|_| random.random_range(-1.0..1.0)).collect(), rows, columns }
}

fn product(gradient: &Gradient) -> Tensor {
    let mut product = Matrix::zeros(gradient.inputs.columns, gradient.slopes.columns);
    product.all_mut().set_product(gradient.inputs.transposed(), gradient.slopes);
    tensor(&product)
}

#[track_caller]
fn assert_close(ours: &Tensor, theirs: &Tensor, what: &str) {
    let error = ((ours - theirs).norm() / theirs.norm()).double_value(&[]);
    assert!(error < 2e-5, "{what} is off by {error:e}");
}

/// The textbook cells, with the weights that ours leave out filled by ones.
fn reference(network: &Architecture, weights: &[Tensor], inputs: &Tensor) -> Tensor {
    let (gates, hidden) = (network.cell.gates() as i64, network.hidden as i64);
    let ones = |rows, columns| Tensor::ones([rows, columns], (Kind::Double, Device::Cpu));
    let inputs = inputs.chunk(network.window as i64, 0);
    let windows = inputs[0].size()[0];
    let (mut c, mut h) = (ones(windows, hidden) * 0.0, ones(windows, hidden) * 0.0);
    let mut outputs = Vec::new();
    for layer in network.layers() {
        let input = &weights[layer.input];
        let input = Tensor::cat(&[input, &ones(input.size()[0], gates * hidden - layer.width as i64)], 1);
        let recurrent = layer.recurrent.map_or(ones(hidden, gates * hidden), |index| weights[index].shallow_clone());
        for step in layer.steps {
            let (x, u) = (inputs[step].mm(&input).chunk(gates, 1), h.mm(&recurrent).chunk(gates, 1));
            let gate = |index: usize| (&x[index] + &u[index]).sigmoid();
            if network.cell == Cell::Lstm {
                c = gate(3) * c + gate(1) * (&x[0] + &u[0]).relu();
                h = gate(2) * c.relu();
            } else {
                h = (1.0 - gate(1)) * (&x[0] + gate(2) * &u[0]).relu() + gate(1) * h;
            }
            outputs.push(Tensor::cat(&[&h, &ones(windows, 1)], 1).mm(&weights[weights.len() - 1]));
        }
    }
    Tensor::cat(&outputs, 0)
}

fn check_pass(network: Architecture, windows: usize, spanned: bool) {
    let what = format!("{network:?} on {windows} windows");
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    let weights = network.initial_weights(random);
    let rows = windows * network.window;
    let inputs = tensor(&noise(rows, 4, random)).mm(&tensor(&noise(4, network.inputs + 1, random)));
    let (coefficients, span) = match spanned {
        true => factor(&inputs, windows, random).map(|[coefficients, span]| (coefficients, Some(span))).unwrap(),
        false => (Matrix::from_tensor(&inputs), None),
    };
    let mut pass = Pass::new(network, windows, span);
    pass.inputs = coefficients;
    let slopes = noise(rows, network.outputs, random);
    let leaves: Vec<_> = weights.iter().map(|matrix| tensor(matrix).set_requires_grad(true)).collect();
    let outputs = reference(&network, &leaves, &inputs);
    (&outputs * tensor(&slopes)).sum(Kind::Double).backward();
    // Twice, since a pass reuses its buffers.
    for _ in 0..2 {
        pass.forward(&weights);
        assert_close(&tensor(&pass.outputs), &outputs, &what);
        pass.outputs = slopes.clone();
        let gradients = pass.backward(&weights);
        assert_eq!(gradients.len(), leaves.len());
        gradients.iter().zip(&leaves).for_each(|(ours, leaf)| assert_close(&product(ours), &leaf.grad(), &what));
    }
}

#[test]
fn passes_agree_with_autograd() {
    workers(2).unwrap().install(|| {
        for cell in [Cell::Lstm, Cell::Gru] {
            for (window, shared) in [(1, true), (3, false), (3, true)] {
                let network = Architecture { cell, window, shared, inputs: 37, hidden: 43, outputs: 35 };
                for (windows, spanned) in [(3, false), (20, true), (300, false)] {
                    check_pass(network, windows, spanned);
                }
            }
        }
    });
}

#[test]
fn adam_agrees_with_libtorch() {
    let random = &mut ChaCha8Rng::seed_from_u64(2);
    for rank in [5, 70] {
        let mut weights = [Matrix::zeros(23, 41)];
        let store = nn::VarStore::new(Device::Cpu);
        let theirs = store.root().zeros("weights", &[23, 41]);
        let (mut adam, mut optimiser) = (Adam::new(&weights), nn::Adam::default().build(&store, 1e-2).unwrap());
        for _ in 0..20 {
            let (inputs, mut slopes) = (noise(rank, 23, random), noise(rank, 41, random));
            // So small that epsilon matters.
            slopes.values.iter_mut().for_each(|slope| *slope *= 1e-7);
            let gradient = Gradient { inputs: inputs.all(), slopes: slopes.all() };
            adam.step(&mut weights, &[gradient], 1e-2);
            optimiser.backward_step(&(&theirs * product(&gradient)).sum(Kind::Float));
        }
        assert_close(&tensor(&weights[0]), &theirs, "Adam");
    }
}

#[test]
fn inputs_of_full_rank_are_not_factored() {
    let random = &mut ChaCha8Rng::seed_from_u64(3);
    let low = tensor(&noise(60, 3, random)).mm(&tensor(&noise(3, 80, random)));
    assert_eq!(factor(&low, 60, random).unwrap()[1].rows, 3);
    assert!(factor(&(low + tensor(&noise(60, 80, random)) * 1e-5), 60, random).is_none());
}

#[test]
fn parameter_counts_are_the_papers() {
    for (n, window, count) in [(278, 2, 1_316_330), (895, 2, 13_625_480), (169, 3, 716_222)] {
        let network = Architecture { cell: Cell::Lstm, window, shared: false, inputs: n, hidden: n, outputs: n };
        assert_eq!(network.parameters(), count);
        assert_eq!(network.live(), count - (5 * n * n + n) as u128);
    }
}
