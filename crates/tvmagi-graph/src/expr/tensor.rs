//! A program lowered to stock candle operations, which run on any device.

use candle_core::{DType, Device, Result, Tensor};

use super::Program;
use super::node::{Binary, Node, Unary};

/// Numbers stay on the host, where they become the coefficients of `affine`.
#[derive(Clone)]
enum Value {
    Number(f64),
    Tensor(Tensor),
}

impl Value {
    fn tensor(&self, device: &Device) -> Result<Tensor> {
        match self {
            Value::Number(value) => Tensor::zeros((1, 1), DType::F64, device)?.affine(1.0, *value),
            Value::Tensor(tensor) => Ok(tensor.clone()),
        }
    }
}

impl Program {
    /// The outputs. Variables and outputs have two axes, either of which may be broadcast.
    pub(crate) fn tensors(
        &self,
        device: &Device,
        variable: impl Fn(usize) -> Result<Tensor>,
    ) -> Result<Vec<Tensor>> {
        let mut values: Vec<Value> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(match *node {
                Node::Number(bits) => Value::Number(f64::from_bits(bits)),
                Node::Variable(index) => Value::Tensor(variable(index)?),
                Node::Unary(op, a) => Value::Tensor(op.on_tensor(&values[a].tensor(device)?)?),
                Node::Binary(op, a, b) => {
                    Value::Tensor(binary(op, &values[a], &values[b], device)?)
                }
                Node::Select(condition, a, b) => {
                    let tensor = |at: usize| values[at].tensor(device);
                    Value::Tensor(select(&tensor(condition)?, &tensor(a)?, &tensor(b)?)?)
                }
            });
        }
        self.outputs.iter().map(|&at| values[at].tensor(device)).collect()
    }
}

impl Unary {
    pub(crate) fn on_tensor(self, a: &Tensor) -> Result<Tensor> {
        match self {
            Unary::Neg => a.neg(),
            Unary::Exp => a.exp(),
            Unary::Log => a.log(),
            Unary::Sqrt => a.sqrt(),
            Unary::Sin => a.sin(),
            Unary::Cos => a.cos(),
            Unary::Tanh => a.tanh(),
            Unary::Abs => a.abs(),
            Unary::Step => a.detach().ge(&a.zeros_like()?)?.to_dtype(DType::F64),
        }
    }
}

impl Binary {
    pub(crate) fn on_tensors(self, a: &Tensor, b: &Tensor) -> Result<Tensor> {
        match self {
            Binary::Add => a.broadcast_add(b),
            Binary::Sub => a.broadcast_sub(b),
            Binary::Mul => a.broadcast_mul(b),
            Binary::Div => a.broadcast_div(b),
            // Through `abs`, because CUDA's `minimum` and `maximum` drop a NaN.
            Binary::Min | Binary::Max => {
                let difference = a.broadcast_sub(b)?;
                let gap = difference.abs()?;
                let shift = if self == Binary::Max { difference + gap } else { difference - gap };
                (shift? * 0.5)?.broadcast_add(b)
            }
        }
    }
}

pub(crate) fn select(condition: &Tensor, yes: &Tensor, no: &Tensor) -> Result<Tensor> {
    let shape = yes.shape().broadcast_shape_binary_op(no.shape(), "select")?;
    let shape = shape.broadcast_shape_binary_op(condition.shape(), "select")?;
    let holds = condition.detach().ne(&condition.zeros_like()?)?.broadcast_as(&shape)?;
    holds.where_cond(&yes.broadcast_as(&shape)?, &no.broadcast_as(&shape)?)
}

fn binary(op: Binary, a: &Value, b: &Value, device: &Device) -> Result<Tensor> {
    use Value::{Number, Tensor};
    match (op, a, b) {
        (Binary::Add, Tensor(x), Number(c)) | (Binary::Add, Number(c), Tensor(x)) => {
            return x.affine(1.0, *c);
        }
        (Binary::Mul, Tensor(x), Number(c)) | (Binary::Mul, Number(c), Tensor(x)) => {
            return x.affine(*c, 0.0);
        }
        (Binary::Sub, Tensor(x), Number(c)) => return x.affine(1.0, -c),
        (Binary::Sub, Number(c), Tensor(x)) => return x.affine(-1.0, *c),
        _ => {}
    }
    op.on_tensors(&a.tensor(device)?, &b.tensor(device)?)
}
