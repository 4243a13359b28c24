use older as runtime;

#[path = "../command.rs"]
mod command;

fn main() {
    command::main();
}
