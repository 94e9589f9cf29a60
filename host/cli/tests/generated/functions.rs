//! The table of SQL functions, for Java, Python and the manual.

use cellveil_adapter::Action;
use cellveil_adapter::functions::{EVERYWHERE, Engine, FUNCTIONS, Function, Gives};
use cellveil_host::Operation;

use crate::{hold_fresh, hold_part_fresh, listed, table};

/// The width of Java and Python.
const WIDTH: usize = 100;
const OPENING: &str = "Written from component/src/functions.rs";

#[test]
fn java_has_every_row() {
    let row = |function: &Function| {
        let parameters = function.signature[function.name().len()..].trim_matches(['(', ')']);
        let operation = match function.action.operation() {
            Operation::Protect => "PROTECT",
            Operation::Reveal => "REVEAL",
            Operation::RevealMasked => "REVEAL_MASKED",
        };
        let traits = [
            ("SPARK", function.engines.contains(&Engine::Spark)),
            ("TRINO", function.engines.contains(&Engine::Trino)),
            ("LENIENT", matches!(function.action, Action::Try(_))),
            ("GIVES_TEXT", function.gives == Gives::Text),
            ("GIVES_VERSION", function.gives == Gives::Version),
            ("GIVES_LIST", function.gives == Gives::List),
        ];
        let traits: String = traits.iter().filter(|(_, has)| *has).map(|(name, _)| format!(", Trait.{name}")).collect();
        let name = function.name().to_uppercase();
        format!("  {name}({parameters:?}, Operation.{operation},\n      {:?}{traits})", function.help)
    };
    let rows: Vec<_> = FUNCTIONS.iter().map(row).collect();
    let file = "jvm-host/core/src/main/java/dev/cellveil/internal/sql/SqlFunction.java";
    hold_fresh(file, OPENING, Some("  // spotless:on"), &(rows.join(",\n") + ";\n"));
}

#[test]
fn spark_has_every_plain_udf() {
    let class = |function: &Function, (arguments, result): (&str, &str)| {
        let words = format!("{}{arguments}{result}", function.name());
        let name: String = words.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect();
        let element = match result {
            "_binary" => "byte[]",
            "_long" => "Long",
            "_date" => "LocalDate",
            _ if function.gives == Gives::Version => "Integer",
            _ => "String",
        };
        let result = format!("{element}{}", if function.returns_array() { "[]" } else { "" });
        let arity = match arguments {
            "_to" => function.position("to_policy").unwrap() + 1,
            "_with_context" => function.position("context").unwrap() + 1,
            "_with_version" => function.parameters().count(),
            _ => function.required(),
        };
        let head = format!("  public static final class {name} extends PlainUdf<{result}>");
        let tail = format!("implements UDF{arity}<Object, String, {}{result}> {{}}", "Object, ".repeat(arity - 2));
        format!("\n{head}{}{tail}\n", if head.len() + 1 + tail.len() > WIDTH { "\n      " } else { " " })
    };
    let classes: String =
        FUNCTIONS.iter().flat_map(|function| function.udfs().map(move |udf| class(function, udf))).collect();
    hold_fresh("jvm-host/spark/src/main/java/dev/cellveil/spark/Udfs.java", OPENING, None, &(classes + "}\n"));
}

#[test]
fn pyspark_has_every_column_function() {
    let define = |function: &Function| {
        let declare = |(position, name): (usize, &str)| {
            let kind = if name == "key" { "Arg | bytes" } else { "Arg" };
            format!("{name}: {kind}{}", if position < function.required() { "" } else { " | None = None" })
        };
        let parameters: Vec<_> = function.parameters().enumerate().map(declare).collect();
        let (name, joined) = (function.name(), parameters.join(", "));
        let head = match format!("def {name}({joined}) -> Column:") {
            head if head.len() <= WIDTH => head,
            _ if joined.len() + 4 <= WIDTH => format!("def {name}(\n    {joined}\n) -> Column:"),
            _ => format!("def {name}(\n    {},\n) -> Column:", parameters.join(",\n    ")),
        };
        format!("\n\n{head}\n    \"\"\"{}\"\"\"\n    return _call({name:?}, locals())\n", function.help)
    };
    let names: String = Function::of(Engine::Spark).map(|function| format!("    {:?},\n", function.name())).collect();
    let functions: String = Function::of(Engine::Spark).map(define).collect();
    hold_fresh(
        "host/python/cellveil/spark/_functions.py",
        OPENING,
        None,
        &format!("__all__ = [\n{names}]\n{functions}"),
    );
}

#[test]
fn the_manual_has_every_function() {
    let row = |function: &Function| {
        let name = |engine: &Engine| match engine {
            Engine::Spark => "Spark",
            Engine::Trino => "Trino",
            Engine::DuckDb => "DuckDB",
            Engine::Warehouse => "Warehouses",
            Engine::ClickHouse => "ClickHouse",
        };
        let engines: Vec<_> = function.engines.iter().map(name).collect();
        let engines = if function.engines == EVERYWHERE { "All".to_owned() } else { engines.join(", ") };
        // The page says once what these arguments are.
        let signature = function.signature.replace(" [, context [, key_version]]", ", …");
        [listed([signature]), function.help.to_owned(), engines]
    };
    hold_part_fresh("functions.md", "functions", &table(["Function", "Result", "Engines"], FUNCTIONS.iter().map(row)));
}
