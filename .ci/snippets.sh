#!/usr/bin/env bash
# Compiles and runs the logging snippets of docs/traces.md, and has tardis judge what they print.
# usage: .ci/snippets.sh TARDIS
set -euo pipefail

tardis=$1
page=$PWD/docs/traces.md
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

block() { awk -v fence="\`\`\`$1" '$0 == fence { on = 1; next } on && /^```/ { exit } on' "$page"; }

# Each stores eight bytes, and then loads the upper four as LOADED.
cat >log.c <<END
$(block c)
int main(void) {
    log_header(stdout);
    log_access(stdout, 0, 1, 0x40, 8, 0x700000001, 1, 3);
    log_access(stdout, 1, 0, 0x44, 4, LOADED, 5, 9);
}
END
cat >log.sv <<END
module top;
  localparam CORE = 0;
  logic clk = 0, done = 1, is_store = 1;
  logic [63:0] addr = 'h40, data = 64'h700000001;
  logic [7:0] strb = 'hff;
  int fd = 1, sent = 1, cycle = 3;
$(block systemverilog)
  initial begin
    #1 clk = 1;
    #1 {clk, is_store, strb, sent, cycle, data} = {2'b00, 8'hf0, 32'd5, 32'd9, 32'd\`LOADED, 32'hx};
    #1 clk = 1;
    #1 \$finish;
  end
endmodule
END

for answer in 7:OK 0:NO; do
    gcc -std=c99 -Wall -Wextra -Werror -DLOADED="${answer%:*}" -o in-c log.c
    iverilog -g2012 -DLOADED="${answer%:*}" -o log.vvp log.sv
    for program in ./in-c "vvp -n log.vvp"; do
        verdict=$($program | "$tardis" check - 2>/dev/null) || true
        echo "$program: $verdict"
        [[ $verdict == "${answer#*:}" ]]
    done
done
