//! Prints `component/data/services.txt`, for `make component`.

fn main() {
    print!("{}", cellveil_services::table_for_component());
}
