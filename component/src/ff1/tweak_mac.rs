//! The part of FF1's CBC-MAC that no round changes: the header block and the tweak.

use core::ops::Range;

use zeroize::Zeroizing;

use super::{ROUNDS, Ticket};
use crate::block_cipher::{Aes, BLOCK, Block};
use crate::prelude::*;

const HEADER_SLOTS: usize = 512;

#[derive(Clone, Copy)]
pub struct Header {
    pub radix: u32,
    pub len: usize,
    /// FF1's `b`.
    pub half_bytes: usize,
}

pub struct TweakMacs {
    /// Header blocks beside their encryptions.
    headers: Zeroizing<Vec<[Block; 2]>>,
    /// For tweaks that fill one block of their own, as most do: the input of that step.
    steps: Vec<[u8; BLOCK]>,
    step_owners: Vec<Ticket>,
    chains: Chains,
    chain_owners: Vec<Ticket>,
}

impl TweakMacs {
    pub fn new() -> Self {
        let headers = Zeroizing::new(vec![[Block::default(); 2]; HEADER_SLOTS]);
        Self {
            headers,
            steps: Vec::new(),
            step_owners: Vec::new(),
            chains: Chains::default(),
            chain_owners: Vec::new(),
        }
    }

    /// Returns what to XOR into the first block that a round changes. If the tweak fills blocks of
    /// its own, `finish` gives `owner` a second term for it.
    #[inline(always)]
    pub fn begin(&mut self, aes: &Aes, header: Header, tweak: &[u8], owner: Ticket) -> Block {
        let block = Block {
            high: 0x01_02_01 << 40
                | u64::from(header.radix) << 16
                | u64::from(ROUNDS) << 8
                | (header.len as u64 / 2) & 0xff,
            low: (header.len as u64) << 32 | tweak.len() as u64,
        };
        let slot = &mut self.headers[(header.len + 37 * tweak.len()) % HEADER_SLOTS];
        if slot[0] != block {
            *slot = [block, aes.encrypt(block)];
        }
        let state = slot[1];
        if tweak.is_empty() { state } else { self.add_tweak(state, header.half_bytes, tweak, owner) }
    }

    #[inline(never)]
    fn add_tweak(&mut self, state: Block, half_bytes: usize, tweak: &[u8], owner: Ticket) -> Block {
        let own_blocks = (tweak.len() + half_bytes % BLOCK) / BLOCK;
        if own_blocks == 0 {
            return state ^ Block::padded(tweak);
        }
        let (front, back) = tweak.split_at(tweak.len().min(own_blocks * BLOCK));
        if own_blocks == 1 {
            self.steps.push((state ^ Block::padded(front)).bytes());
            self.step_owners.push(owner);
        } else {
            self.add_chain(state, own_blocks, front, owner);
        }
        Block::padded(back)
    }

    #[inline(never)]
    fn add_chain(&mut self, state: Block, blocks: usize, bytes: &[u8], owner: Ticket) {
        self.chains.push_padded(state, blocks, bytes);
        self.chain_owners.push(owner);
    }

    #[inline(always)]
    pub fn has_pending(&self) -> bool {
        !self.step_owners.is_empty() || !self.chain_owners.is_empty()
    }

    #[inline(never)]
    pub fn finish(&mut self, aes: &Aes, mut deliver: impl FnMut(Ticket, Block)) {
        for (&owner, state) in self.step_owners.iter().zip(aes.encrypt_blocks(&self.steps).as_chunks().0) {
            deliver(owner, Block::read(state));
        }
        self.chains.run(aes);
        for (owner, state) in self.chain_owners.iter().copied().zip(self.chains.states()) {
            deliver(owner, state);
        }
        self.clear();
    }

    #[inline]
    pub fn clear(&mut self) {
        self.steps.clear();
        self.step_owners.clear();
        self.chain_owners.clear();
        self.chains.clear();
    }
}

/// CBC-MACs that advance together, a block of each in one call to AES.
#[derive(Default)]
pub struct Chains {
    blocks: Vec<[u8; BLOCK]>,
    /// Each state, and the blocks that it has yet to take in.
    chains: Vec<(Block, Range<usize>)>,
    step: Vec<[u8; BLOCK]>,
}

impl Chains {
    /// Starts a chain at `state`, and returns its blocks, zeroed, to be filled in.
    #[inline]
    pub fn push(&mut self, state: Block, blocks: usize) -> &mut [u8] {
        let start = self.blocks.len();
        for _ in 0..blocks {
            self.blocks.push([0; BLOCK]);
        }
        self.chains.push((state, start..start + blocks));
        self.blocks[start..].as_flattened_mut()
    }

    /// Starts a chain at `state` over `bytes`, which end in or just before the last of `blocks`.
    #[inline(always)]
    fn push_padded(&mut self, state: Block, blocks: usize, bytes: &[u8]) {
        let (start, (whole, rest)) = (self.blocks.len(), bytes.as_chunks());
        for block in whole {
            self.blocks.push(*block);
        }
        if whole.len() < blocks {
            self.blocks.push(Block::padded(rest).bytes());
        }
        self.chains.push((state, start..start + blocks));
    }

    #[inline(never)]
    pub fn run(&mut self, aes: &Aes) {
        if let [(state, blocks)] = self.chains.as_mut_slice() {
            for block in blocks {
                *state = aes.encrypt(*state ^ Block::read(&self.blocks[block]));
            }
            return;
        }
        let mut unfinished: Vec<_> = self.chains.iter_mut().collect();
        while !unfinished.is_empty() {
            self.step.clear();
            let input = |(state, blocks): &&mut (Block, Range<usize>)| *state ^ Block::read(&self.blocks[blocks.start]);
            self.step.extend(unfinished.iter().map(|chain| input(chain).bytes()));
            for ((state, blocks), output) in unfinished.iter_mut().zip(aes.encrypt_blocks(&self.step).as_chunks().0) {
                *state = Block::read(output);
                blocks.start += 1;
            }
            unfinished.retain(|(_, blocks)| blocks.start < blocks.end);
        }
    }

    pub fn states(&self) -> impl Iterator<Item = Block> {
        self.chains.iter().map(|(state, _)| *state)
    }

    pub fn clear(&mut self) {
        self.blocks.clear();
        self.chains.clear();
    }
}
