//! Small models against the evaluators of ONNX and QONNX, and against values worked out by hand.

use std::path::Path;

use serde_json::Value;

use super::{OnnxModel, proto};
use crate::sample::{Preprocessing, SampleReader};

fn open(name: &str) -> OnnxModel {
    OnnxModel::open(Path::new(&format!("../tests/networks/{name}.onnx")), &[]).unwrap()
}

#[test]
fn floating_point_outputs_are_those_of_the_reference_evaluator() {
    let expected: serde_json::Map<String, Value> =
        serde_json::from_str(include_str!("../../../tests/networks/expected.json")).unwrap();
    for (name, expected) in expected.iter().filter(|(_, expected)| expected["output"].is_array()) {
        let model = open(name);
        let path = format!("../tests/networks/{name}.npy");
        let input = SampleReader::new(model.input().unwrap(), Preprocessing::default())
            .one(Path::new(&path));
        let found = model.run_float(&input.unwrap()).unwrap().answer().values.clone();
        let wanted: Vec<f64> = serde_json::from_value(expected["output"].clone()).unwrap();
        let close = found.iter().zip(&wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-4);
        assert!(close && found.len() == wanted.len(), "{name}: {found:?}, not {wanted:?}");
    }
}

#[test]
fn any_node_with_an_unknown_attribute_is_refused() {
    for index in 0..open("cnn").graph.node.len() {
        let mut model = open("cnn");
        let node = &mut model.graph.node[index];
        node.attribute.push(proto::Attribute { name: "novel".into(), ..Default::default() });
        let label = format!("`{}`", node.label());
        let error = format!("{:#}", model.run_float(&[1.0; 220]).unwrap_err());
        // The Reshape's sizes come from these, so it is the Reshape that has no shape.
        let gives_sizes =
            ["shape", "gather", "unsqueeze", "concat20"].iter().any(|op| label.contains(op));
        assert!(gives_sizes || error.contains(&label) && error.contains("`novel`"), "{error}");
    }
}

/// Each layer's bits of a weight and of an activation.
fn widths(name: &str) -> Vec<[Option<u32>; 2]> {
    let layers = open(name).network(false).unwrap().layers;
    layers.iter().map(|layer| [layer.weight_bits, layer.activation_bits]).collect()
}

/// An unsigned or a bipolar value needs one bit more as a signed one.
#[test]
fn quantizers_and_annotations_give_their_widths_to_the_layers() {
    assert_eq!(widths("qonnx"), [[Some(3), Some(6)], [Some(2), Some(5)], [None, Some(4)]]);
    assert_eq!(widths("finn"), [[Some(4), Some(3)], [Some(2), Some(3)]]);
}

#[test]
fn a_scale_that_varies_within_a_sum_gives_no_width() {
    assert_eq!(widths("scales"), [[Some(4), None], [Some(4), None], [None, None]]);
}

#[test]
fn a_class_comes_only_from_an_output_that_is_known_to_be_the_answer() {
    let mut model = open("faults/features-then-logits");
    let rename = |name: &mut String| *name = name.replace("logits", "scores");
    model.graph.output.iter_mut().for_each(|output| rename(&mut output.name));
    model.graph.node.iter_mut().flat_map(|node| &mut node.output).for_each(rename);
    let unsure = model.run_float(&[1.0; 2]).unwrap();
    assert!(unsure.class().is_none() && unsure.warnings[0].contains("--output"));

    model.graph.node.push(proto::Node {
        op_type: "Softmax".into(),
        input: vec!["scores".into()],
        output: vec!["chances".into()],
        ..Default::default()
    });
    model.graph.output[1].name = "chances".into();
    let marked = model.run_float(&[1.0; 2]).unwrap();
    assert_eq!((marked.class(), &marked.answer().values), (Some(0), &vec![3.0, 1.0]));

    model.choose_output("features").unwrap();
    assert_eq!(model.run_float(&[1.0; 2]).unwrap().class(), Some(3));
}

/// Puts a node of the first layer's input, and of the stored `others`, before that layer.
fn insert_before_layer(model: &mut OnnxModel, operator: &str, others: &[&str]) {
    let nodes = &mut model.graph.node;
    let place = nodes.iter().position(|node| !node.weights().is_empty()).unwrap();
    let output = format!("before {place}");
    let mut input = vec![std::mem::replace(&mut nodes[place].input[0], output.clone())];
    input.extend(others.iter().map(|&name| name.into()));
    let node =
        proto::Node { op_type: operator.into(), input, output: vec![output], ..Default::default() };
    nodes.insert(place, node);
}

#[test]
fn integer_operators_give_the_widths_of_their_types() {
    assert_eq!(widths("faults/qdq-wide"), [[Some(8), Some(17)]; 2]);
    // Unsigned bytes, less 3 or less nothing.
    assert_eq!(widths("quantized")[1..], [[Some(9); 2]; 4]);
}

#[test]
fn a_wide_operand_stays_wide_when_it_leaves_its_grid() {
    let changes: [(_, &[_]); 3] =
        [("Add", &["x_scale"]), ("Sigmoid", &[]), ("Mul", &["x_DequantizeLinear_Output"])];
    for (operator, others) in changes {
        let mut model = open("faults/qdq-wide");
        insert_before_layer(&mut model, operator, others);
        let network = model.network(false).unwrap();
        assert_eq!(network.layers[0].activation_bits, Some(17), "{operator}");
        assert!(network.notes[0].contains("rounded again"), "{operator}");
    }
}

#[test]
fn a_model_shows_the_range_of_its_pixels() {
    let mut model = open("faults/finn-pixels");
    assert_eq!(model.input().unwrap().integers, Some([0.0, 255.0]));
    model.graph.quantization_annotation.clear();
    let input = model.input().unwrap();
    assert_eq!((input.integers, input.white), (None, Some(255.0)));
    // It now multiplies by 255.
    model.graph.node[0].op_type = "Mul".into();
    assert_eq!(model.input().unwrap().white, None);
}

#[test]
fn the_class_of_a_classifier_is_its_own_label() {
    let mut model = open("faults/sk-logistic");
    let mut attributes = model.graph.node[0].attribute.iter_mut();
    attributes.find(|given| given.name == "classlabels_ints").unwrap().ints = vec![-3, 7, 40];
    // The last of its intercepts is the largest.
    assert_eq!(model.run_float(&[0.0; 5]).unwrap().class(), Some(40));
}

#[test]
fn an_unknown_transform_of_scores_is_refused() {
    let mut model = open("faults/sk-logistic");
    let mut attributes = model.graph.node[0].attribute.iter_mut();
    attributes.find(|given| given.name == "post_transform").unwrap().text = "PROBIT".into();
    assert!(format!("{:#}", model.run_float(&[0.0; 5]).unwrap_err()).contains("PROBIT"));
}
