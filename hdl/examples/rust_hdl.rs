//! Three rust-hdl designs that instantiate the blocks. Each has the ports of a kernel, so that
//! `dse verify` can check the Verilog that rust-hdl writes. See docs/extending.md.

use std::error::Error;
use std::path::{Path, PathBuf};

use cheetah_hdl::folder::{Draft, Prefix};
use cheetah_hdl::rust_hdl::{ModAdd, ModMul, Ntt, Outlet};
use cheetah_hdl::{Design, Spec};
use cheetah_io::folder::Destination;
use cheetah_io::output::write_atomically;
use rust_hdl::prelude::*;

const Q: usize = 40;

/// Declares a design with the ports that every kernel has, then its own ports, then its blocks.
macro_rules! with_streams {
    (
        $name:ident<$input:literal, $output:literal> { $($port:ident: $kind:ty,)* }
        $($inner:ident: $block:ty),*
    ) => {
        #[derive(LogicBlock)]
        struct $name {
            pub clk_i: Signal<In, Clock>,
            pub rst_i: Signal<In, Bit>,
            pub q_i: Signal<In, Bits<Q>>,
            pub s_axis_tdata: Signal<In, Bits<$input>>,
            pub s_axis_tvalid: Signal<In, Bit>,
            pub s_axis_tlast: Signal<In, Bit>,
            pub s_axis_tready: Signal<Out, Bit>,
            pub m_axis_tdata: Signal<Out, Bits<$output>>,
            pub m_axis_tvalid: Signal<Out, Bit>,
            pub m_axis_tlast: Signal<Out, Bit>,
            pub m_axis_tready: Signal<In, Bit>,
            $(pub $port: $kind,)*
            $($inner: $block,)*
        }

        impl $name {
            fn around($($inner: $block),*) -> Self {
                Self {
                    clk_i: Signal::default(),
                    rst_i: Signal::default(),
                    q_i: Signal::default(),
                    s_axis_tdata: Signal::default(),
                    s_axis_tvalid: Signal::default(),
                    s_axis_tlast: Signal::default(),
                    s_axis_tready: Signal::default(),
                    m_axis_tdata: Signal::default(),
                    m_axis_tvalid: Signal::default(),
                    m_axis_tlast: Signal::default(),
                    m_axis_tready: Signal::default(),
                    $($port: Signal::default(),)*
                    $($inner,)*
                }
            }
        }
    };
}

with_streams!(Multiplier<128, 64> {
    mu_i: Signal<In, Bits<{ Q + 3 }>>,
    window_i: Signal<In, Bits<6>>,
} multiply: ModMul<Q>, add: ModAdd<Q>);

/// a·b + 0: one block feeds another.
impl Logic for Multiplier {
    #[hdl_gen]
    fn update(&mut self) {
        self.multiply.clock.next = self.clk_i.val();
        self.multiply.reset.next = self.rst_i.val();
        self.multiply.q.next = self.q_i.val();
        self.multiply.mu.next = bit_cast::<65, 43>(self.mu_i.val());
        self.multiply.window.next = self.window_i.val();
        self.multiply.a.next = self.s_axis_tdata.val().get_bits::<Q>(0);
        self.multiply.b.next = self.s_axis_tdata.val().get_bits::<Q>(64);
        self.multiply.inlet.valid.next = self.s_axis_tvalid.val();
        self.multiply.inlet.last.next = self.s_axis_tlast.val();
        self.s_axis_tready.next = self.multiply.inlet.ready.val();

        self.add.clock.next = self.clk_i.val();
        self.add.reset.next = self.rst_i.val();
        self.add.q.next = self.q_i.val();
        self.add.a.next = self.multiply.result.val();
        self.add.b.next = 0.into();
        Outlet::join(&mut self.multiply.outlet, &mut self.add.inlet);

        self.m_axis_tdata.next = bit_cast::<64, Q>(self.add.result.val());
        self.m_axis_tvalid.next = self.add.outlet.valid.val();
        self.m_axis_tlast.next = self.add.outlet.last.val();
        self.add.outlet.ready.next = self.m_axis_tready.val();
    }
}

with_streams!(Adders<256, 128> {} add: [ModAdd<Q>; 2]);

/// Two of one block, in lockstep.
impl Logic for Adders {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..2 {
            self.add[i].clock.next = self.clk_i.val();
            self.add[i].reset.next = self.rst_i.val();
            self.add[i].q.next = self.q_i.val();
            self.add[i].a.next = self.s_axis_tdata.val().get_bits::<Q>(128 * i);
            self.add[i].b.next = self.s_axis_tdata.val().get_bits::<Q>(128 * i + 64);
            self.add[i].inlet.valid.next = self.s_axis_tvalid.val();
            self.add[i].inlet.last.next = self.s_axis_tlast.val();
            self.add[i].outlet.ready.next = self.m_axis_tready.val();
        }
        self.s_axis_tready.next = self.add[0].inlet.ready.val();
        self.m_axis_tvalid.next = self.add[0].outlet.valid.val();
        self.m_axis_tlast.next = self.add[0].outlet.last.val();
        self.m_axis_tdata.next = bit_cast::<128, Q>(self.add[0].result.val())
            | (bit_cast::<128, Q>(self.add[1].result.val()) << 64);
    }
}

with_streams!(Transform<128, 128> {
    log_n_i: Signal<In, Bits<4>>,
    s_twiddle_tdata: Signal<In, Bits<128>>,
    s_twiddle_tvalid: Signal<In, Bit>,
    s_twiddle_tlast: Signal<In, Bit>,
    s_twiddle_tready: Signal<Out, Bit>,
} ntt: Ntt<Q, 2>);

impl Logic for Transform {
    #[hdl_gen]
    fn update(&mut self) {
        self.ntt.clock.next = self.clk_i.val();
        self.ntt.reset.next = self.rst_i.val();
        self.ntt.q.next = self.q_i.val();
        self.ntt.log_n.next = self.log_n_i.val();
        for i in 0..2 {
            self.ntt.twiddles[i].next = self.s_twiddle_tdata.val().get_bits::<64>(64 * i);
            self.ntt.words[i].next = self.s_axis_tdata.val().get_bits::<Q>(64 * i);
        }
        self.ntt.twiddle_inlet.valid.next = self.s_twiddle_tvalid.val();
        self.ntt.twiddle_inlet.last.next = self.s_twiddle_tlast.val();
        self.s_twiddle_tready.next = self.ntt.twiddle_inlet.ready.val();
        self.ntt.inlet.valid.next = self.s_axis_tvalid.val();
        self.ntt.inlet.last.next = self.s_axis_tlast.val();
        self.s_axis_tready.next = self.ntt.inlet.ready.val();

        self.m_axis_tdata.next = bit_cast::<128, Q>(self.ntt.results[0].val())
            | (bit_cast::<128, Q>(self.ntt.results[1].val()) << 64);
        self.m_axis_tvalid.next = self.ntt.outlet.valid.val();
        self.m_axis_tlast.next = self.ntt.outlet.last.val();
        self.ntt.outlet.ready.next = self.m_axis_tready.val();
    }
}

/// Emits the folder of the kernel that `top` stands for, with rust-hdl's Verilog as its only
/// source.
fn write(out: &Path, kernel: Design, mut top: impl Block) -> Result<(), Box<dyn Error>> {
    // Forced, since the last run has changed `files.f`.
    let to = Destination { path: &out.join(kernel.kernel().to_string()), force: true };
    let folder = Draft::new(&kernel, 400.0, &Prefix::default()).write(to, Some)?;
    top.connect_all();
    check_all(&top).map_err(|fault| format!("{fault:?}"))?;
    // This is `generate_verilog`, with a top module that is not called `top`.
    let mut modules = ModuleDefines::default();
    top.accept(&folder.top, &mut modules);
    write_atomically(&folder.path.join("rust_hdl.v"), modules.defines().as_bytes())?;
    write_atomically(&folder.path.join("files.f"), b"rust_hdl.v\n")?;
    println!("{}", folder.path.display());
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let out = std::env::args_os().nth(1).map_or("out/rust-hdl".into(), PathBuf::from);

    let multiply = ModMul::new(1)?;
    write(&out, multiply.design(), Multiplier::around(multiply, ModAdd::new()?))?;

    let adders = [ModAdd::new()?, ModAdd::new()?];
    let pair = Spec { unroll: Some(2), ..adders[0].design().spec() };
    write(&out, Design::new(pair)?, Adders::around(adders))?;

    for ntt in [Ntt::forward(64, 1)?, Ntt::inverse(64, 2)?] {
        write(&out, ntt.design(), Transform::around(ntt))?;
    }
    Ok(())
}
